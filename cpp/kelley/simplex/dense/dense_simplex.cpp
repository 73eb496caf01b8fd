#include "kelley/simplex/dense/dense_simplex.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {

void DenseSimplex::reset(std::span<const double> cost, std::span<const double> lower,
                         std::span<const double> upper) {
  program_.reset(cost, lower, upper);
  pivoting_.reset();
}

void DenseSimplex::add_rows(const Matrix& rows, std::span<const double> lower,
                            std::span<const double> upper) {
  if (!rows.is_dense()) rows.to_dense(new_rows_);
  program_.add_rows(rows.is_dense() ? rows.dense() : new_rows_, lower, upper);
  pivoting_.basis().note_new_constraints();
}

void DenseSimplex::add_row(SparseRow row, double lower, double upper) {
  new_rows_.assign_zero(1, variable_count());
  row.add_to(1.0, new_rows_.data());
  program_.add_rows(new_rows_, {&lower, 1}, {&upper, 1});
  pivoting_.basis().note_new_constraints();
}

void DenseSimplex::remove_rows(std::span<const int> positions) {
  pivoting_.basis().remove_constraints(positions);
  program_.remove_rows(positions);
}

void DenseSimplex::set_bounds(int variable, double lower, double upper) {
  program_.set_bounds(variable, lower, upper);
}

void DenseSimplex::set_row_bounds(int row, double lower, double upper) {
  program_.set_bounds(variable_count() + row, lower, upper);
}

void DenseSimplex::set_cost(std::span<const double> cost) {
  program_.set_cost(cost);
  pivoting_.basis().note_new_cost();
}

SimplexStatus DenseSimplex::solve(const SimplexLimits& limits) {
  if (has_crossed_bounds()) {
    row_duals_.assign(row_count(), 0.0);
    return SimplexStatus::infeasible;
  }
  if (program_.equilibrate()) pivoting_.basis().note_new_scaling();
  const SimplexStatus status = pivoting_.solve(limits, feasibility_);
  unscale_results(status);
  return status;
}

bool DenseSimplex::has_crossed_bounds() const {
  bool is_crossed = false;
  for (int item = 0; item < program_.item_count(); ++item) {
    is_crossed |= !(program_.upper()[item] - program_.lower()[item] >= 0.0);
  }
  return is_crossed;
}

void DenseSimplex::unscale(const Vector& scaled, int first_item, Vector& result) const {
  result.allocate(scaled.size());
  for (int k = 0; k < scaled.size(); ++k) result[k] = scaled[k] * program_.unit(first_item + k);
}

void DenseSimplex::unscale_results(SimplexStatus status) {
  const int count = variable_count();
  unscale(pivoting_.point().x(), 0, x_);
  unscale(pivoting_.point().activities(), count, activities_);
  if (status == SimplexStatus::unbounded) unscale(pivoting_.ray(), 0, ray_);
  objective_ = pivoting_.is_dual_feasible()
                   ? dot(program_.cost(), pivoting_.point().x()) * program_.cost_unit()
                   : -infinity;
  row_duals_.assign(row_count(), 0.0);
  reduced_costs_.assign(count, 0.0);
  if (status == SimplexStatus::infeasible) {
    for (int i = 0; i < row_count(); ++i)
      row_duals_[i] = pivoting_.farkas()[i] / program_.unit(count + i);
    return;
  }
  for (int j = 0; j < count; ++j) {
    const int item = pivoting_.basis().tableau.column_item(j);
    const double dual = pivoting_.basis().duals[j] * program_.cost_unit() / program_.unit(item);
    (item < count ? reduced_costs_[item] : row_duals_[item - count]) = dual;
  }
}

void DenseSimplex::get_basis(Basis& basis) const {
  basis.variables.resize(variable_count());
  basis.rows.resize(row_count());
  for (int j = 0; j < variable_count(); ++j) basis.variables[j] = variable_status(j);
  for (int i = 0; i < row_count(); ++i) basis.rows[i] = row_status(i);
}

void DenseSimplex::set_basis(const Basis& basis) {
  thread_local std::vector<BasisStatus> by_item;
  by_item = basis.variables;
  by_item.insert(by_item.end(), basis.rows.begin(), basis.rows.end());
  by_item.resize(program_.item_count(), BasisStatus::basic);
  pivoting_.basis().set_statuses(by_item);
}

void DenseSimplex::copy_into(Simplex& other) const {
  const int count = variable_count();
  Vector cost = program_.cost();
  Vector lower;
  Vector upper;
  for (int j = 0; j < count; ++j) cost[j] *= program_.cost_unit() / program_.unit(j);
  unscale(program_.lower(), 0, lower);
  unscale(program_.upper(), 0, upper);
  other.reset(cost, std::span(lower).first(count), std::span(upper).first(count));
  SparseMatrix rows = SparseMatrix::from_dense(program_.rows());
  for (int i = 0; i < row_count(); ++i) {
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] *= program_.unit(count + i) / program_.unit(rows.indices[k]);
  }
  other.add_rows(Matrix(std::move(rows)), std::span(lower).subspan(count),
                 std::span(upper).subspan(count));
  Basis basis;
  get_basis(basis);
  other.set_basis(basis);
}

void DenseSimplex::tableau_weights(int variable, Vector& weights) {
  const Tableau& tableau = pivoting_.basis().tableau;
  const int count = variable_count();
  weights.assign(row_count(), 0.0);
  const double* row = tableau.row(tableau.row_of(variable));
  for (int j = 0; j < count; ++j) {
    const int item = tableau.column_item(j);
    if (item >= count)
      weights[item - count] = row[j] * program_.unit(variable) / program_.unit(item);
  }
}

}  // namespace kelley
