#include "kelley/derivative/plan.hpp"

#include "kelley/model/units.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::derivative {
namespace {

// The table of responses has the square of the count of variables and rows, and a member saves as
// much as it costs to fill a few of its rows.
constexpr int max_tabled_items = 3000;
constexpr int items_per_member = 16;

Vector joined(Vector first, const Vector& second) {
  const std::ptrdiff_t count = first.size();
  first.resize(count + second.size());
  std::ranges::copy(second, first.begin() + count);
  return first;
}

}  // namespace

Plan::Plan(const ProblemData& data, const Model& model)
    : members(data.members), shares_rows(!data.rows.varies()) {
  const double variables = model.variable_count();
  if (members == 1) return;
  const auto row_entries = static_cast<double>(model.rows.count_nonzeros());
  nonzeros = row_entries;
  for (int i = model.first_function(); i < model.constraint_count(); ++i)
    nonzeros += model.function(i).count_nonzeros();
  const int items = model.variable_count() + model.row_count();
  lists_all = variables > max_small_order &&
              nonzeros < min_dense_fill * variables * (items + model.constraint_count());
  if (lists_all && shares_rows && model.rows.is_dense() &&
      row_entries < min_dense_fill * variables * model.row_count())
    sparse_rows = model.rows.to_sparse();

  const std::vector<Varying> matrices = Variation(data).matrices;
  if (!shares_rows || std::ranges::count(matrices, Varying::never) < std::ssize(matrices)) return;
  if (lists_all) units = natural_units(model);
  const bool is_quadratic_program = model.curved_objective && model.constraints.empty();
  if (is_quadratic_program && items <= max_tabled_items && items <= items_per_member * members) {
    lower = joined(model.lower, model.row_lower);
    upper = joined(model.upper, model.row_upper);
  }
}

}  // namespace kelley::derivative
