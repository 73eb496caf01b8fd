#include "kelley/io/mps_lines.hpp"

#include <algorithm>

namespace kelley::io {
namespace {

struct Header {
  std::string_view keyword;
  MpsSection section;
  bool takes_argument = false;
  bool takes_number = false;
};

constexpr Header headers[] = {
    {"NAME", MpsSection::name, true},
    {"OBJSENSE", MpsSection::sense, true},
    {"OBJSENS", MpsSection::sense, true},
    {"OBJNAME", MpsSection::objective_name, true},
    {"ROWS", MpsSection::rows},
    {"LAZYCONS", MpsSection::rows, false, true},
    {"USERCUTS", MpsSection::rows},
    {"COLUMNS", MpsSection::columns},
    {"RHS", MpsSection::right_sides},
    {"RANGES", MpsSection::ranges},
    {"BOUNDS", MpsSection::bounds},
    {"QUADOBJ", MpsSection::triangle},
    {"QSECTION", MpsSection::triangle, true},
    {"QMATRIX", MpsSection::matrix},
    {"QCMATRIX", MpsSection::matrix, true},
    {"CSECTION", MpsSection::cone, true},
    {"SOS", MpsSection::sets},
    {"SETS", MpsSection::sets},
    {"INDICATORS", MpsSection::indicators},
    {"GENCONS", MpsSection::general_constraints},
    {"PWLOBJ", MpsSection::unsupported},
    {"SCENARIOS", MpsSection::unsupported, false, true},
    {"ENDATA", MpsSection::end},
};

// The first and last column of each field, from 0.
constexpr std::pair<int, int> fixed_fields[] = {{1, 2},   {4, 11},  {14, 21},
                                                {24, 35}, {39, 46}, {49, 60}};

bool next_statement(Scanner& scanner) {
  while (scanner.next_line()) {
    if (scanner.line().front() != '*' && scanner.words().front() != "*") return true;
  }
  return false;
}

}  // namespace

bool MpsLines::next() {
  if (section_ == MpsSection::end) return false;
  if (!next_statement(scanner_)) scanner_.fail("the file ends before ENDATA");
  is_header_ = read_header();
  if (!is_header_ && layout_ == MpsLayout::fixed && section_ != MpsSection::sense)
    split_fixed_fields();
  return true;
}

// Data may start in the first column and a header may be indented, so the words decide: a set of
// right-hand sides is often called RHS, and a column may be called NAME.
bool MpsLines::read_header() {
  const bool is_indented = is_blank(scanner_.line().front());
  const bool is_before_rows = section_ < MpsSection::rows;
  if (is_indented && count() > 2 && !is_before_rows) return false;
  const bool lists_columns = section_ == MpsSection::cone || section_ == MpsSection::sets ||
                             section_ == MpsSection::general_constraints;
  if (is_indented && lists_columns && !is_header_indented_) return false;
  const std::string_view first = words().front();
  const auto* header = std::ranges::find_if(
      headers, [&](const Header& known) { return is_keyword(first, known.keyword); });
  if (header == std::end(headers)) {
    const bool has_single_words =
        section_ == MpsSection::sense || lists_columns || section_ == MpsSection::objective_name;
    if (!is_indented && count() == 1 && !has_single_words) {
      scanner_.fail(trim(scanner_.rest()).empty() ? "the file ends before ENDATA"
                                                  : quote(first) + " is not a section of MPS");
    }
    return false;
  }
  if (header->takes_number && count() == 2 && to_number(word(1)) &&
      is_indented == is_header_indented_)
    keep_words(1);
  // A row's name may start as a comment does, but then its value follows.
  const int comment = 1 + header->takes_argument;
  if (count() > comment && word(comment).starts_with('*') && !to_number(words().back()))
    keep_words(comment);
  const bool may_be_data = header->section == MpsSection::name && !is_before_rows;
  if (count() > 1 && (may_be_data || (!header->takes_argument && count() > 2))) return false;
  if (!is_before_rows && count() > 1 && !header->takes_argument &&
      (is_indented || to_number(words()[1])))
    return false;
  is_header_indented_ = is_indented;
  section_ = header->section;
  header_ = first;
  return true;
}

std::string_view MpsLines::header_argument() const {
  return {word(1).begin(), word(count() - 1).end()};
}

void MpsLines::split_fixed_fields() {
  std::string_view rest = scanner_.line();
  int column = 0;
  // Columns count characters, of which one may take several bytes.
  const auto take_until = [&](int end) {
    std::size_t length = 0;
    for (; column < end && length < rest.size(); ++column) {
      do ++length;
      while (length < rest.size() && is_continuation(rest[length]));
    }
    const std::string_view taken = trim(rest.substr(0, length));
    rest.remove_prefix(length);
    return taken;
  };
  constexpr int card_number_column = 72;
  bool is_aligned = true;
  words().clear();
  for (const auto& [first, last] : fixed_fields) {
    is_aligned &= take_until(first).empty();
    if (const std::string_view field = take_until(last + 1); !field.empty())
      words().push_back(field);
  }
  if (!is_aligned || !take_until(card_number_column).empty() || words().empty())
    scanner_.fail("names in this file hold spaces, but this line is not in the fixed columns");
}

bool MpsLines::has_text_after_end() const {
  Scanner rest(scanner_.rest());
  return next_statement(rest);
}

}  // namespace kelley::io
