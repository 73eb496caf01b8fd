#include "kelley/simplex/sparse/sparse_simplex.hpp"

#include <cmath>

#include "kelley/model/watched.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Changes between the dual and the primal method. Each leaves less to clean up, unless rounding
// error prevails.
constexpr int max_rounds = 12;
// Leaves a dual tolerance just above the rounding error of a reduced cost.
constexpr double sharpening = 1e-3;

}  // namespace

void SparseSimplex::reset(std::span<const double> cost, std::span<const double> lower,
                          std::span<const double> upper) {
  program_.reset(cost, lower, upper);
  basis_.reset();
  dual_.reset();
  invalidate_vertex();
  has_new_rows_ = true;
  dual_tolerance_ = simplex_tolerance::dual;
  pivots_ = 0;
}

void SparseSimplex::add_rows(const Matrix& rows, std::span<const double> lower,
                             std::span<const double> upper) {
  for (int i = 0; i < rows.rows(); ++i) {
    new_row_.clear(variable_count());
    rows.for_each_in_row(i, [&](int j, double entry) { new_row_.append_entry(j, entry); });
    add_row({new_row_.indices, new_row_.values}, lower[i], upper[i]);
    count_work(static_cast<double>(1 + new_row_.indices.size()));
  }
}

void SparseSimplex::add_row(SparseRow row, double lower, double upper) {
  program_.add_row(row, lower, upper);
  basis_.add_row();
  invalidate_vertex();
  has_new_rows_ = true;
}

void SparseSimplex::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  program_.remove_rows(positions);
  basis_.remove_rows(positions);
  invalidate_vertex();
}

void SparseSimplex::set_cost(std::span<const double> cost) {
  program_.set_cost(cost);
  has_new_cost_ = true;
  invalidate_vertex();
}

void SparseSimplex::sharpen_duals() { dual_tolerance_ = sharpening * simplex_tolerance::dual; }

SimplexStatus SparseSimplex::solve_from(bool primal_first, const SimplexLimits& limits) {
  if (program_.has_crossed_bounds()) {
    row_duals_.assign(row_count(), 0.0);
    objective_ = infinity;
    return SimplexStatus::infeasible;
  }
  SimplexLimits current = limits;
  const auto report = [&](std::int64_t spent) {
    if (observer_) observer_(spent, program_.cost_unit() * primal_objective());
    if (basis_.work() > limits.work) current.pivots = spent;
  };
  // By reference, which a std::function holds without allocating.
  PivotBudget budget(current, program_.rows().nonzeros(), std::cref(report));
  primal_.forget_feasible_values();
  SimplexStatus status = SimplexStatus::stopped;
  const auto work = [&] {
    const bool is_cold = prepare(primal_first);
    const bool use_primal = primal_first || (!is_cold && vertex_.is_primal_feasible());
    status = alternate(use_primal, is_cold, budget, limits.cutoff / program_.cost_unit());
  };
  if (limits.monitor == nullptr) {
    work();
  } else if (!run_watched(*limits.monitor, work)) {
    recover_vertex();
  }
  pivots_ += budget.spent();
  dual_tolerance_ = simplex_tolerance::dual;
  if (status == SimplexStatus::stalled) invalidate_vertex();
  write_results(status);
  return status;
}

// After a step was abandoned, in whichever phase. Without factors there is no vertex, and duals of
// zero stand in.
void SparseSimplex::recover_vertex() {
  if (has_vertex_ && basis_.is_factored()) {
    program_.complete();
    vertex_.has_changed_bounds = true;
    return remove_perturbations();
  }
  invalidate_vertex();
  vertex_.start();
  vertex_.load_bounds();
  vertex_.reduced_costs = vertex_.costs;
  for (Vertex::Variable& variable : vertex_.variables) variable.value = 0.0;
}

// Brings the vertex up to date with the edits. Returns whether this is a start from nothing, the
// only time at which new scales cost no edge weights.
bool SparseSimplex::prepare(bool primal_first) {
  const bool is_first = has_new_rows_;
  const bool is_cold = is_first && basis_.is_all_logical();
  if (is_cold || (is_first && pivots_ == 0)) program_.rescale();
  if (is_cold) std::ranges::fill(basis_.edge_weights(), 1.0);
  program_.complete();
  if (!basis_.is_factored() && !basis_.factorize()) has_vertex_ = false;
  has_new_rows_ = false;
  if (!has_vertex_) {
    vertex_.start();
    vertex_.compute_reduced_costs();
    for (Vertex::Variable& variable : vertex_.variables) variable.value = 0.0;
  }
  vertex_.load_bounds();
  vertex_.load_tolerances();
  // For the primal method, which also follows a change of cost, feasible values are worth more than
  // feasible reduced costs.
  const bool keeps_sides = (std::exchange(has_new_cost_, false) && !is_cold) || primal_first;
  vertex_.place_nonbasics(keeps_sides ? infinity : dual_tolerance_);
  has_vertex_ = true;
  save_checkpoint();
  return is_cold;
}

SimplexStatus SparseSimplex::alternate(bool use_primal, bool is_cold, PivotBudget& budget,
                                       double cutoff) {
  for (int round = 0; round < max_rounds; ++round) {
    SimplexStatus status = SimplexStatus::optimal;
    if (!use_primal) {
      if (vertex_.largest_dual_violation() > dual_tolerance_)
        vertex_.place_nonbasics(dual_tolerance_);
      status = dual_.run(budget, cutoff, is_cold && round == 0);
    } else if (round == 0 && vertex_.largest_dual_violation() <= dual_tolerance_ &&
               vertex_.is_primal_feasible()) {
      // Nothing to do but to confirm it.
    } else {
      status = primal_.run(budget, dual_tolerance_);
    }
    remove_perturbations();
    switch (status) {
      case SimplexStatus::infeasible:
      case SimplexStatus::pivot_limit:
      case SimplexStatus::stopped:
        return status;
      case SimplexStatus::cutoff:
        vertex_.refine_reduced_costs();
        if (dual_objective() > cutoff) return status;
        cutoff = infinity;  // the perturbed objective has misled once, and would again
        continue;
      case SimplexStatus::stalled:
        basis_.pivot_more_carefully();
        vertex_.refactorize();
        use_primal = !use_primal;
        continue;
      case SimplexStatus::optimal:
      case SimplexStatus::unbounded:
        break;
    }
    vertex_.refine_values();
    vertex_.refine_reduced_costs();
    use_primal = vertex_.is_primal_feasible();
    if (use_primal &&
        (status == SimplexStatus::unbounded || vertex_.largest_dual_violation() <= dual_tolerance_))
      return std::isfinite(primal_objective()) ? status : SimplexStatus::stalled;
  }
  return SimplexStatus::stalled;
}

void SparseSimplex::remove_perturbations() {
  vertex_.restore_costs();
  if (!vertex_.has_changed_bounds) return;
  vertex_.load_bounds();
  vertex_.place_nonbasics(infinity);
}

double SparseSimplex::primal_objective() const {
  double sum = 0.0;
  for (int j = 0; j < variable_count(); ++j) sum += program_.cost()[j] * vertex_.variables[j].value;
  return sum;
}

// The minimum of d'z within the bounds, which equals c'z wherever [A I] z = 0.
double SparseSimplex::dual_objective() const {
  double sum = 0.0;
  for (int j = 0; j < program_.variable_count(); ++j) {
    const double slope = vertex_.reduced_costs[j];
    if (slope == 0.0) continue;
    const Vertex::Variable& variable = vertex_.variables[j];
    const double bound = slope > 0.0 ? variable.lower : variable.upper;
    const bool is_negligible =
        std::isinf(bound) && std::abs(slope) <= simplex_tolerance::working_dual;
    sum += slope * (is_negligible ? variable.value : bound);
  }
  return std::isnan(sum) ? -infinity : sum;
}

void SparseSimplex::write_results(SimplexStatus status) {
  const int n = variable_count();
  const double cost_unit = program_.cost_unit();
  const bool is_at_limit = status == SimplexStatus::pivot_limit || status == SimplexStatus::stopped;
  const std::vector<Vertex::Variable>& point =
      is_at_limit && !primal_.feasible_values().empty() && !vertex_.is_primal_feasible()
          ? primal_.feasible_values()
          : vertex_.variables;
  x_.allocate(n);
  reduced_costs_.allocate(n);
  for (int j = 0; j < n; ++j) {
    x_[j] = point[j].value * program_.unit(j);
    reduced_costs_[j] = vertex_.reduced_costs[j] * cost_unit / program_.unit(j);
  }
  activities_.allocate(row_count());
  row_duals_.allocate(row_count());
  const bool is_infeasible = status == SimplexStatus::infeasible;
  for (int i = 0; i < row_count(); ++i) {
    activities_[i] = point[n + i].value * program_.unit(n + i);
    const double dual = is_infeasible ? certificate_.weights()[i] : vertex_.row_dual(i) * cost_unit;
    row_duals_[i] = dual / -program_.unit(n + i);
  }
  if (status == SimplexStatus::unbounded) {
    ray_.allocate(n);
    for (int j = 0; j < n; ++j) ray_[j] = primal_.ray()[j] * program_.unit(j);
    objective_ = -infinity;
  } else if (is_infeasible) {
    objective_ = infinity;
  } else {
    objective_ =
        cost_unit * (status == SimplexStatus::optimal ? primal_objective() : dual_objective());
  }
}

BasisStatus SparseSimplex::row_status(int row) const {
  return mirrored(basis_.basis_status(variable_count() + row));
}

void SparseSimplex::save_checkpoint() {
  basis_.save(checkpoint_.basis);
  checkpoint_.variables = vertex_.variables;
  checkpoint_.reduced_costs = vertex_.reduced_costs;
  checkpoint_.is_valid = true;
}

bool SparseSimplex::matches_checkpoint() const {
  return checkpoint_.is_valid && std::ranges::count(statuses_, BasisStatus::basic) == row_count() &&
         std::ranges::all_of(checkpoint_.basis.variables,
                             [&](int j) { return statuses_[j] == BasisStatus::basic; });
}

void SparseSimplex::set_basis(const Basis& basis) {
  program_.from_basis(basis, statuses_);
  if (matches_checkpoint()) {
    basis_.restore(checkpoint_.basis, statuses_);
    vertex_.variables = checkpoint_.variables;
    vertex_.reduced_costs = checkpoint_.reduced_costs;
    has_vertex_ = true;
  } else if (!basis_.assign(statuses_)) {
    has_vertex_ = false;
  }
}

void SparseSimplex::tableau_weights(int variable, Vector& weights) {
  program_.complete();
  if (!basis_.is_factored() && !basis_.factorize()) has_vertex_ = false;
  weights.assign(row_count(), 0.0);
  if (!basis_.is_basic(variable)) return;
  inverse_row_.reserve(row_count());
  basis_.solve_row(basis_.position_of(variable), inverse_row_);
  for (const int i : inverse_row_.nonzeros()) {
    const int logical = variable_count() + i;
    if (basis_.is_basic(logical)) continue;
    weights[i] = inverse_row_[i] * program_.unit(variable) / -program_.unit(logical);
  }
}

}  // namespace kelley
