#include "kelley/simplex/sparse/vertex.hpp"

#include <cmath>

#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Residuals up to these need no correction: a fraction of a row's tolerance, and a reduced cost.
constexpr double harmless_fraction = 1e-3;
constexpr double harmless_reduced_cost = 1e-13;

}  // namespace

void Vertex::start() {
  variables.resize(program_->variable_count());
  reduced_costs.resize(program_->variable_count());
  directions.assign(program_->variable_count(), 0.0);
  costs = program_->cost();
  has_changed_costs = false;
  change_.reserve(program_->row_count());
  change_.usual_density = 0.0;
}

void Vertex::load_bounds() {
  for (int j = 0; j < program_->variable_count(); ++j) {
    variables[j].lower = program_->lower(j);
    variables[j].upper = program_->upper(j);
  }
  has_changed_bounds = false;
}

void Vertex::load_tolerances() {
  for (int j = 0; j < program_->variable_count(); ++j) {
    variables[j].tolerance = std::max(simplex_tolerance::sparse::min_primal,
                                      std::min(program_->allowance(j), simplex_tolerance::primal));
  }
}

BasisStatus Vertex::choose_status(int j, double margin) const {
  const Variable& variable = variables[j];
  if (variable.upper == infinity)
    return variable.lower == -infinity ? BasisStatus::free_at_zero : BasisStatus::at_lower;
  if (variable.lower == -infinity || reduced_costs[j] < -margin) return BasisStatus::at_upper;
  if (reduced_costs[j] > margin) return BasisStatus::at_lower;
  return basis_->basis_status(j) == BasisStatus::at_upper ? BasisStatus::at_upper
                                                          : BasisStatus::at_lower;
}

double Vertex::place(int j, BasisStatus status) {
  Variable& variable = variables[j];
  const bool is_up = status == BasisStatus::at_upper;
  const bool is_free = status == BasisStatus::free_at_zero;
  const double target = is_free ? 0.0 : is_up ? variable.upper : variable.lower;
  basis_->set_nonbasic_status(j, status);
  directions[j] = is_free || variable.lower == variable.upper ? 0.0 : is_up ? -1.0 : 1.0;
  return target - std::exchange(variable.value, target);
}

void Vertex::place_nonbasics(double margin) {
  change_.clear();
  for (int j = 0; j < program_->variable_count(); ++j) {
    if (basis_->is_basic(j)) {
      directions[j] = 0.0;
    } else if (const double move = place(j, choose_status(j, margin)); move != 0.0) {
      const SparseRow column = program_->columns().row(j);
      for (int k = 0; k < column.size(); ++k)
        change_.add(column.indices[k], move * column.values[k]);
    }
  }
  if (change_.count() == 0) return;
  basis_->solve(change_);
  for (const int p : change_.nonzeros()) variables[basis_->variable_at(p)].value -= change_[p];
}

void Vertex::restore_costs() {
  if (!std::exchange(has_changed_costs, false)) return;
  costs = program_->cost();
  compute_reduced_costs();
}

// Removes the residual of [A I] z = 0, unless it is within `enough` times each row's tolerance.
// Residuals are solved for at unit size, since the factors drop what is tiny.
bool Vertex::correct_values(double enough) {
  const int n = program_->structural_count();
  const int m = program_->row_count();
  scratch_.resize(n + m);
  for (int j = 0; j < n; ++j) scratch_[j] = variables[j].value;
  double largest = 0.0;
  bool is_needed = false;
  for (int i = 0; i < m; ++i) {
    const double residual = program_->rows().row(i).dot(scratch_.data()) + variables[n + i].value;
    scratch_[n + i] = residual;
    largest = std::max(largest, std::abs(residual));
    is_needed |= std::abs(residual) > enough * variables[n + i].tolerance;
  }
  if (!is_needed) return false;
  const double unit = std::min(1.0, std::ldexp(1.0, std::ilogb(largest)));
  change_.clear();
  for (int i = 0; i < m; ++i) {
    if (scratch_[n + i] != 0.0) change_.insert(i, scratch_[n + i] / unit);
  }
  basis_->solve(change_);
  for (const int p : change_.nonzeros())
    variables[basis_->variable_at(p)].value -= unit * change_[p];
  return true;
}

void Vertex::compute_values() {
  for (int p = 0; p < basis_->size(); ++p) variables[basis_->variable_at(p)].value = 0.0;
  correct_values(0.0);
}

void Vertex::refine_values() {
  if (correct_values(harmless_fraction)) correct_values(1.0);
}

void Vertex::price_duals() {
  const int n = program_->structural_count();
  reduced_costs = costs;
  for (int i = 0; i < program_->row_count(); ++i) {
    if (duals_[i] == 0.0) continue;
    program_->rows().row(i).add_to(-duals_[i], reduced_costs.data());
    reduced_costs[n + i] -= duals_[i];
  }
}

// Moves the duals so that the basic reduced costs vanish, unless they are within `enough`.
void Vertex::correct_duals(double enough) {
  double largest = 0.0;
  for (int p = 0; p < basis_->size(); ++p)
    largest = std::max(largest, std::abs(reduced_costs[basis_->variable_at(p)]));
  if (largest > enough) {
    const double unit = std::min(1.0, std::ldexp(1.0, std::ilogb(largest)));
    change_.clear();
    for (int p = 0; p < basis_->size(); ++p) {
      const double residual = reduced_costs[basis_->variable_at(p)];
      if (residual != 0.0) change_.insert(p, residual / unit);
    }
    basis_->solve_transposed(change_);
    for (const int i : change_.nonzeros()) duals_[i] += unit * change_[i];
    price_duals();
  }
  for (int p = 0; p < basis_->size(); ++p) reduced_costs[basis_->variable_at(p)] = 0.0;
}

void Vertex::compute_reduced_costs() {
  duals_.assign(program_->row_count(), 0.0);
  reduced_costs = costs;
  correct_duals(0.0);
}

void Vertex::refine_reduced_costs() {
  duals_.resize(program_->row_count());
  for (int i = 0; i < program_->row_count(); ++i) duals_[i] = row_dual(i);
  price_duals();
  correct_duals(harmless_reduced_cost);
}

bool Vertex::refactorize() {
  const bool is_intact = basis_->factorize();
  compute_reduced_costs();
  if (!is_intact) {
    basis_->pivot_more_carefully();
    place_nonbasics(infinity);
  }
  compute_values();
  return is_intact;
}

void Vertex::exchange(int position, int entering, double pivot, BasisStatus leaves_as) {
  const int leaving = basis_->variable_at(position);
  basis_->exchange(position, entering, pivot, leaves_as);
  place(leaving, leaves_as);
  directions[entering] = 0.0;
  reduced_costs[entering] = 0.0;
}

double Vertex::largest_dual_violation() const {
  double largest = 0.0;
  for (int j = 0; j < program_->variable_count(); ++j)
    largest = std::max(largest, dual_violation(j));
  return largest;
}

bool Vertex::is_primal_feasible() const {
  for (int p = 0; p < basis_->size(); ++p) {
    if (variables[basis_->variable_at(p)].is_violated()) return false;
  }
  return true;
}

double Vertex::objective() const {
  double sum = 0.0;
  for (int j = 0; j < program_->variable_count(); ++j) sum += costs[j] * variables[j].value;
  return sum;
}

}  // namespace kelley
