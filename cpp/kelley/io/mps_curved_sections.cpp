#include "kelley/io/mps_curved_sections.hpp"

namespace kelley::io {
namespace {

int find(const NameIndex& index, std::string_view name, const char* section,
         const MpsLines& lines) {
  const auto found = index.find(name);
  if (found == index.end()) lines.fail(quote(name) + " is not declared in " + section);
  return found->second;
}

bool has_products(MpsSection section) {
  return section == MpsSection::triangle || section == MpsSection::matrix;
}

}  // namespace

int MpsNames::row(std::string_view name, const MpsLines& lines) const {
  return find(rows, name, "ROWS", lines);
}

int MpsNames::column(std::string_view name, const MpsLines& lines) const {
  return find(columns, name, "COLUMNS", lines);
}

int MpsNames::add_column(std::string_view name, const MpsLines& lines, FileModel& model) {
  const std::size_t known = model.variables.size();
  const int j = find_or_add_variable(model, columns, name);
  if (j == known && lines.section() != MpsSection::columns)
    model.warn(lines.scanner().line_number(), name,
               "is not in COLUMNS, and is added as a variable");
  return j;
}

void MpsCurvedSections::read_header() {
  if (has_products(section_)) finish_products();
  if (section_ == MpsSection::cone) finish_cone();
  section_ = lines_.section();
  header_ = lines_.header();
  line_ = lines_.scanner().line_number();
  if (has_products(section_)) start_products();
  if (section_ == MpsSection::cone) start_cone();
}

void MpsCurvedSections::start_products() {
  const bool is_constraint = is_keyword(header_, "QCMATRIX");
  if (is_constraint && lines_.count() < 2) lines_.fail("QCMATRIX needs the name of a row");
  const bool names_row = is_constraint || (is_keyword(header_, "QSECTION") && lines_.count() > 1);
  const int row =
      names_row ? names_.row(lines_.header_argument(), lines_) : MpsNames::objective_row;
  products_ = row == MpsNames::objective_row ? &model_.objective.products
              : row == MpsNames::ignored_row ? nullptr
                                             : &model_.row_products[row];
  weight_ = is_constraint ? 1.0 : 0.5;
  is_below_diagonal_ = is_above_diagonal_ = false;
}

// HiGHS leaves a variable out of COLUMNS if only the objective's products hold it.
int MpsCurvedSections::factor(std::string_view name) {
  if (products_ != &model_.objective.products) return names_.column(name, lines_);
  return names_.add_column(name, lines_, model_);
}

void MpsCurvedSections::read_product() {
  lines_.drop_comment(3, names_.columns);
  if (lines_.count() != 3 && lines_.count() != 5) lines_.fail("expected two columns and a value");
  const int i = factor(lines_.word(0));
  for (int k = 1; k < lines_.count(); k += 2) {
    const int j = factor(lines_.word(k));
    const double value = lines_.scanner().finite_number(lines_.word(k + 1));
    if (products_ == nullptr) continue;
    const bool is_mirrored = section_ == MpsSection::triangle && i != j;
    products_->push_back({i, j, (is_mirrored ? 1.0 : weight_) * value});
    is_below_diagonal_ |= i > j;
    is_above_diagonal_ |= i < j;
  }
}

void MpsCurvedSections::finish_products() {
  if (section_ == MpsSection::triangle && is_below_diagonal_ && is_above_diagonal_)
    model_.warn(line_, header_, "has entries in both triangles; each also stands for its mirror");
  if (section_ == MpsSection::matrix && is_below_diagonal_ != is_above_diagonal_)
    model_.warn(line_, header_, "has entries in one triangle only; they are not mirrored");
}

void MpsCurvedSections::start_cone() {
  if (lines_.count() < 3) lines_.fail("CSECTION needs a name and a type");
  const std::string_view type = lines_.word(lines_.count() - 1);
  is_rotated_ = is_keyword(type, "RQUAD");
  if (!is_rotated_ && !is_keyword(type, "QUAD"))
    lines_.fail("the cone " + quote(type) + " is not supported");
  model_.cone_names.emplace_back(lines_.word(1));
}

void MpsCurvedSections::read_cone_member() {
  lines_.drop_comment(1, names_.columns);
  if (lines_.count() != 1) lines_.fail("expected one variable of the cone");
  members_.push_back({{{names_.column(lines_.word(0), lines_), 1.0}}, 0.0});
}

void MpsCurvedSections::finish_cone() {
  if (std::ssize(members_) < 1 + is_rotated_) lines_.fail("the cone above has too few variables");
  add_cone(model_, std::exchange(members_, {}), is_rotated_);
}

}  // namespace kelley::io
