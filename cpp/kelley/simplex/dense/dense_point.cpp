#include "kelley/simplex/dense/dense_point.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Up to this many constraints all have tableau rows: exact pricing saves more pivots than it costs.
int max_constraint_rows(int variables) { return 3 * variables + 8; }

}  // namespace

void DensePoint::compute() {
  Tableau& tableau = basis_.tableau;
  const int count = program_->variable_count();
  x_.assign(count, 0.0);
  for (int j = 0; j < count; ++j) {
    if (tableau.column_item(j) < count) x_[tableau.column_item(j)] = basis_.active_values[j];
  }
  // The first correction is the solve itself, and the second refines it against the constraints.
  correction_ = basis_.active_values;
  for (int pass = 0; pass < 2 && tableau.variable_row_count() > 0; ++pass) {
    for (int j = 0; j < count && pass > 0; ++j) {
      const int i = tableau.column_item(j) - count;
      correction_[j] = i < 0 ? 0.0 : basis_.active_values[j] - dot(x_, program_->rows().row(i));
    }
    tableau.multiply_variable_rows(correction_, by_row_);
    for (int r = 0; r < by_row_.size(); ++r) x_[tableau.row_item(r)] += by_row_[r];
  }
  multiply(program_->rows(), x_, activities_);
  const double size = largest_magnitude(x_);
  noise_ = simplex_tolerance::dense::noise * size;
  is_inaccurate_ = tableau.variable_row_count() > 0 &&
                   !(largest_magnitude(correction_) <= simplex_tolerance::lost_accuracy * size);
}

bool DensePoint::scan_constraints() {
  Tableau& tableau = basis_.tableau;
  compute();
  if (is_inaccurate_ && tableau.pivots_since_rebuild() > 0) {
    basis_.rebuild();
    compute();
  }
  if (!std::isfinite(dot(x_, x_))) return false;

  const int count = program_->variable_count();
  const auto excess = [&](int item) {
    return std::max(basis_.lower(item) - activities_[item - count],
                    activities_[item - count] - basis_.upper(item));
  };
  const bool is_selective = program_->row_count() > max_constraint_rows(count);
  violated_.clear();
  for (int item = count; item < program_->item_count(); ++item) {
    if (is_selective && !(excess(item) > 0.0 && excess(item) > tolerance(item))) continue;
    if (!tableau.has_row(item) && tableau.is_basic(item)) violated_.push_back(item);
  }
  if (is_selective) {
    if (std::ssize(violated_) > count) {
      std::ranges::nth_element(violated_, violated_.begin() + count, std::greater(), excess);
      violated_.resize(count);
    }
    const int constraint_rows = tableau.row_count() - tableau.variable_row_count();
    if (constraint_rows + std::ssize(violated_) > max_constraint_rows(count)) {
      for (int r = tableau.row_count() - 1; r >= tableau.variable_row_count(); --r) {
        if (excess(tableau.row_item(r)) <= 0.0) tableau.remove_row(r);
      }
    }
  }
  tableau.add_rows(violated_);
  for (int r = 0; r < tableau.row_count(); ++r) {
    const int item = tableau.row_item(r);
    tableau.values[r] = item < count ? x_[item] : activities_[item - count];
    limit_row(r);
  }
  return true;
}

void DensePoint::set_feasibility(double feasibility) {
  primal_tolerance_ = std::min(simplex_tolerance::dense::primal_cap,
                               simplex_tolerance::dense::feasibility_fraction * feasibility);
}

// The final check moves a variable onto its bound, which changes the constraints. So no item may
// keep more than the tolerance in scaled units, however lenient its own units are.
double DensePoint::tolerance(int item) const {
  const double wanted = primal_tolerance_ * std::min(program_->strictness(item), 1.0);
  return std::max(std::max(wanted, noise_), excused_[item]);
}

void DensePoint::limit_row(int row) {
  const int item = basis_.tableau.row_item(row);
  const double slack = tolerance(item);
  basis_.tableau.floors[row] = basis_.lower(item) - slack;
  basis_.tableau.ceilings[row] = basis_.upper(item) + slack;
}

void DensePoint::excuse(int row, double violation) {
  excused_[basis_.tableau.row_item(row)] = 2.0 * violation;
  limit_row(row);
}

}  // namespace kelley
