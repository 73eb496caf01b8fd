#include "kelley/lanes/structure.hpp"

#include <numeric>

#include "kelley/lanes/entries.hpp"

namespace kelley::lanes {
namespace {

// Compressed rows that grow by one matrix at a time.
template <class Stored>
void append_pattern(const Stored& matrix, int rows, Varying varying,
                    const std::vector<int>* support, std::vector<int>& starts,
                    std::vector<int>& columns) {
  const std::size_t first = starts.size();
  starts.resize(first + rows, 0);
  for_each_stored(matrix, varying, [&](int i, int j, double) {
    ++starts[first + i];
    columns.push_back(support != nullptr ? (*support)[j] : j);
  });
  std::partial_sum(&starts[first - 1], starts.data() + starts.size(), &starts[first - 1]);
}

template <class Stored>
bool has_pattern(const Stored& matrix, int rows, const std::vector<int>* support, const int* starts,
                 const std::vector<int>& columns) {
  int next = starts[0];
  bool is_same = true;
  for_each_stored(matrix, Varying::sparsely, [&](int i, int j, double) {
    is_same = is_same && next >= starts[i] && next < starts[i + 1] &&
              columns[next] == (support != nullptr ? (*support)[j] : j);
    ++next;
  });
  return is_same && next == starts[rows];
}

}  // namespace

bool Structure::takes(const Model& model) {
  if (model.curved_objective && model.curved_objective->as_quadratic() == nullptr) return false;
  return std::ranges::all_of(model.constraints, [](const auto& function) {
    return function->as_quadratic() != nullptr ||
           (function->as_cone() != nullptr && function->as_cone()->dimension() > 0);
  });
}

void Structure::read(const Model& model, const Variation& variation) {
  *this = {};
  has_own_patterns_ = variation.rows == Varying::sparsely ||
                      std::ranges::count(variation.matrices, Varying::sparsely) > 0;
  form_starts_ = {0};
  row_starts_.assign(model.variable_count() + 1, 0);
  const auto unknowns = [&] { return static_cast<int>(row_starts_.size()) - 1; };
  layout_.variables = model.variable_count();
  append_pattern(model.rows, model.row_count(), variation.rows, nullptr, row_starts_, row_columns_);
  layout_.first_quadratic = unknowns();
  add_function(model, objective_index, variation.matrix(objective_index));
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (model.constraints[i]->as_cone() == nullptr) add_function(model, i, variation.matrix(i));
  }
  layout_.items = unknowns();
  layout_.first_cone = static_cast<int>(functions_.size());
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (model.constraints[i]->as_cone() != nullptr) add_function(model, i, variation.matrix(i));
  }
  layout_.unknowns = unknowns();
  layout_.function_count = static_cast<int>(functions_.size());
  layout_.support_total = static_cast<int>(support_.size());
}

void Structure::add_function(const Model& model, int index, Varying varying) {
  indices_.push_back(index);
  Function& added = functions_.emplace_back(
      Function{static_cast<int>(support_.size()), 0, static_cast<int>(row_starts_.size()) - 1, 0});
  if (index < model.first_function()) return;
  const ConvexFunction& function = model.function(index);
  added.size = function.support_size();
  support_.insert(support_.end(), function.support().begin(), function.support().end());
  if (index != objective_index) row_starts_.push_back(row_starts_.back());
  if (const Cone* cone = function.as_cone()) {
    added.cone_size = 1 + cone->dimension();
    append_pattern(cone->map(), cone->dimension(), varying, &cone->support(), row_starts_,
                   row_columns_);
    row_starts_.push_back(row_starts_.back());
  } else {
    append_pattern(function.as_quadratic()->form(), added.size, varying, nullptr, form_starts_,
                   form_columns_);
    most_form_entries_ =
        std::max(most_form_entries_, form_starts_.back() - form_starts_[added.first]);
  }
}

bool Structure::has_pattern_of(const Model& model, const Variation& variation) const {
  if (variation.rows == Varying::sparsely &&
      !has_pattern(model.rows, model.row_count(), nullptr, &row_starts_[layout_.variables],
                   row_columns_))
    return false;
  for (int f = model.curved_objective ? 0 : 1; f < layout_.function_count; ++f) {
    if (variation.matrix(indices_[f]) != Varying::sparsely) continue;
    const auto [first, size, unknown, cone_size] = functions_[f];
    const ConvexFunction& function = model.function(indices_[f]);
    const Cone* const cone = function.as_cone();
    const bool is_alike = cone_size > 0 ? cone != nullptr && cone->dimension() == cone_size - 1
                                        : function.as_quadratic() != nullptr;
    if (!is_alike ||
        !std::ranges::equal(function.support(), std::span(support_).subspan(first, size)))
      return false;
    if (cone_size > 0 ? !has_pattern(cone->map(), cone_size - 1, &function.support(),
                                     &row_starts_[unknown + 1], row_columns_)
                      : !has_pattern(function.as_quadratic()->form(), size, nullptr,
                                     &form_starts_[first], form_columns_))
      return false;
  }
  return true;
}

template <class Visitor>
void Structure::for_each_entry(const Visitor& visit) {
  for (int i = layout_.variables; i < layout_.unknowns; ++i) {
    for (int e = row_starts_[i]; e < row_starts_[i + 1]; ++e)
      visit(i, row_columns_[e], row_slots_[e]);
  }
  for (int f = 0; f < layout_.function_count; ++f) {
    const auto [first, size, unknown, cone_size] = functions_[f];
    for (int k = first; k < first + size; ++k) {
      if (f > 0) visit(unknown, support_[k], gradient_slots_[k]);
      if (cone_size > 0) continue;
      for (int e = form_starts_[k]; e < form_starts_[k + 1]; ++e)
        visit(support_[k], support_[first + form_columns_[e]], form_slots_[e]);
    }
    for (int r = 1; r < cone_size; ++r)
      visit(unknown + cone_size, unknown + r, axis_slots_[unknown + r]);
  }
}

bool Structure::analyze(double max_work) {
  const int order = layout_.unknowns;
  row_slots_.resize(row_columns_.size());
  form_slots_.resize(form_columns_.size());
  gradient_slots_.resize(support_.size());
  axis_slots_.resize(order);
  diagonal_slots_.resize(order);
  std::vector<Triplet> entries;
  for_each_entry([&](int i, int j, int&) { entries.push_back({i, j, 1.0}); });
  if (!plan_.analyze(SparseMatrix::from_triplets(order, order, entries), max_work)) return false;
  for_each_entry([&](int i, int j, int& slot) { slot = plan_.slot(i, j); });
  for (int k = 0; k < order; ++k) diagonal_slots_[k] = plan_.slot(k, k);

  layout_.functions = functions_.data();
  layout_.support = support_.data();
  layout_.gradient_slots = gradient_slots_.data();
  layout_.form_starts = form_starts_.data();
  layout_.form_columns = form_columns_.data();
  layout_.form_slots = form_slots_.data();
  layout_.row_starts = row_starts_.data();
  layout_.row_columns = row_columns_.data();
  layout_.row_slots = row_slots_.data();
  layout_.diagonal_slots = diagonal_slots_.data();
  layout_.axis_slots = axis_slots_.data();
  layout_.factor = plan_.layout();
  return true;
}

// The products, two solves and the assembly without any fill, and the sides or cones.
double Structure::work_beside_factor() const {
  return 11.0 * entry_count() + 100.0 * layout_.unknowns;
}

// A column of s entries takes over s^2 / 2 multiplications, and their sum is least if all columns
// are alike. The Q's may overlap, so only the fullest counts.
double Structure::least_round_work() const {
  const double entries = static_cast<double>(row_columns_.size()) + most_form_entries_;
  return work_beside_factor() + 0.5 * entries * entries / layout_.unknowns;
}

double Structure::round_work() const {
  const double fill = std::max(layout_.factor.slot_count - entry_count(), 0.0);
  return work_beside_factor() + plan_.work() + 6.0 * fill;
}

}  // namespace kelley::lanes
