#include "kelley/simplex/sparse/dual_method.hpp"

#include <cmath>

#include "kelley/base/watch.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Relative to a cost, or to one: well above the dual tolerance, yet seldom changing the optimum.
constexpr double perturbation = 5e-7;
constexpr int degenerate_pivots_before_perturbing = 30;
// Wrong signs up to this are shifted away, which is cheaper than a first phase.
constexpr double largest_shift = 1e-4;
// The box of a free variable in the first phase: wide, so that it soon becomes basic.
constexpr double free_box = 1e3;
// A row whose weight proves this much too small was chosen by mistake.
constexpr double weight_underestimate = 0.25;
constexpr double min_edge_weight = 1e-4;
// Each exact weight costs a solve. If more are unknown than this, they start at one.
constexpr int max_exact_weights = 200;
// Each perturbation doubles the patience with degenerate pivots, up to this many times.
constexpr int max_doublings = 10;

}  // namespace

void DualMethod::reset() {
  for (IndexedVector* vector : {&inverse_row_, &column_, &edge_products_, &flip_column_})
    vector->usual_density = 0.0;
}

SimplexStatus DualMethod::run(PivotBudget& budget, double cutoff, bool perturb) {
  for (IndexedVector* vector : {&inverse_row_, &column_, &edge_products_, &flip_column_})
    vector->reserve(basis_.size());
  perturbations_ = setbacks_ = 0;
  seeks_feasible_duals_ = false;
  complete_edge_weights();
  const double wrong_sign = vertex_.largest_dual_violation();
  if (perturb) perturb_costs();
  if (wrong_sign > largest_shift) {
    const SimplexStatus status = find_feasible_duals(budget);
    if (status == SimplexStatus::pivot_limit || status == SimplexStatus::stopped) return status;
  }
  // If the duals cannot be made feasible, this still settles whether the values can.
  if (wrong_sign > simplex_tolerance::dual) shift_costs_to_feasibility();
  return iterate(budget, cutoff);
}

void DualMethod::complete_edge_weights() {
  std::vector<double>& weights = basis_.edge_weights();
  const auto unknown = std::ranges::count(weights, FactoredBasis::unknown_weight);
  for (int p = 0; unknown > 0 && p < basis_.size(); ++p) {
    if (weights[p] != FactoredBasis::unknown_weight) continue;
    weights[p] = 1.0;
    if (unknown > max_exact_weights) continue;
    count_work(basis_.size());
    basis_.solve_row(p, inverse_row_);
    weights[p] = std::max(inverse_row_.squared_norm(), min_edge_weight);
  }
}

// With finite bounds moved to zero and infinite ones to a unit away, every basis is dual feasible,
// and the objective is minus the sum of the wrong signs in the true program.
SimplexStatus DualMethod::find_feasible_duals(PivotBudget& budget) {
  for (Vertex::Variable& variable : vertex_.variables) {
    const double reach = variable.is_free() ? free_box : 1.0;
    variable = {0.0, variable.lower == -infinity ? -reach : 0.0,
                variable.upper == infinity ? reach : 0.0, simplex_tolerance::primal};
  }
  vertex_.place_nonbasics(0.0);
  seeks_feasible_duals_ = true;
  const SimplexStatus status = iterate(budget, infinity);
  seeks_feasible_duals_ = false;
  vertex_.load_bounds();
  vertex_.load_tolerances();
  vertex_.place_nonbasics(0.0);
  vertex_.compute_values();
  return status;
}

SimplexStatus DualMethod::iterate(PivotBudget& budget, double cutoff) {
  list_violations();
  degenerate_pivots_ = 0;
  while (setbacks_ < simplex_tolerance::sparse::max_setbacks) {
    if (basis_.needs_refactorization()) refactorize();
    if (objective_ > cutoff) return SimplexStatus::cutoff;
    const Leaving leaving = choose_leaving();
    if (leaving.position < 0) return conclude();
    if (const auto reason = budget.stop_reason()) return *reason;
    const Outcome outcome = attempt_pivot(leaving);
    if (outcome == Outcome::infeasible) return SimplexStatus::infeasible;
    if (outcome == Outcome::pivoted) budget.spend();
    if (degenerate_pivots_ > degenerate_pivots_before_perturbing
                                 << std::min(perturbations_, max_doublings))
      perturb_costs();
  }
  return SimplexStatus::stalled;
}

// Each nonbasic cost moves away from its breakpoint by an amount of its own, which breaks the ties.
void DualMethod::perturb_costs() {
  const std::uint64_t round = static_cast<std::uint64_t>(perturbations_++) << 32;
  for (int j = 0; j < program_.variable_count(); ++j) {
    const double size = perturbation * (1.0 + std::abs(vertex_.costs[j]));
    vertex_.shift_cost(j, vertex_.directions[j] * size * scatter_factor(round + j));
  }
  degenerate_pivots_ = 0;
}

void DualMethod::shift_costs_to_feasibility() {
  for (int j = 0; j < program_.variable_count(); ++j) {
    if (vertex_.dual_violation(j) <= simplex_tolerance::working_dual) continue;
    const double margin = simplex_tolerance::working_dual * scatter_factor(j);
    vertex_.shift_cost(j, vertex_.directions[j] * margin - vertex_.reduced_costs[j]);
  }
}

void DualMethod::refactorize() {
  if (!vertex_.refactorize()) {
    ++setbacks_;
    complete_edge_weights();
  }
  shift_costs_to_feasibility();
  list_violations();
}

void DualMethod::list_violations() {
  candidates_.clear(basis_.size());
  set_aside_.clear();
  for (int p = 0; p < basis_.size(); ++p) note_value(p);
  objective_ = vertex_.objective();
}

inline void DualMethod::note_value(int position) {
  const Vertex::Variable& variable = vertex_.variables[basis_.variable_at(position)];
  const double violation = variable.violation();
  const double excess =
      std::max(violation, 0.0) * static_cast<double>(violation > variable.tolerance);
  candidates_.set(position, excess * excess / basis_.edge_weights()[position]);
}

// Leaves the chosen row of the inverse in inverse_row_, and its exact weight.
DualMethod::Leaving DualMethod::choose_leaving() {
  while (true) {
    const int p = candidates_.find_best(column_.count());
    if (p < 0) return {};
    basis_.solve_row(p, inverse_row_);
    const double exact = std::max(inverse_row_.squared_norm(), min_edge_weight);
    if (std::exchange(basis_.edge_weights()[p], exact) < weight_underestimate * exact) {
      note_value(p);
      continue;
    }
    const Vertex::Variable& variable = vertex_.variables[basis_.variable_at(p)];
    return {p, variable.value < variable.lower ? 1.0 : -1.0, variable.violation()};
  }
}

const Breakpoint* DualMethod::choose_entering(const Leaving& leaving) {
  Breakpoint* const breakpoints = ratio_test_.start(program_.variable_count() + 1);
  int count = 0;
  for (const auto [j, entry] : pivot_row_.entries()) {
    double direction = vertex_.directions[j];
    if (basis_.basis_status(j) == BasisStatus::free_at_zero)
      direction = std::copysign(1.0, -leaving.sign * entry);
    const double rate = -leaving.sign * direction * entry;
    breakpoints[count].index = j;
    breakpoints[count].rate = rate;
    breakpoints[count].slack = direction;
    count += static_cast<int>(rate > simplex_tolerance::sparse::pivot);
  }
  // Only those that block are worth the look at their bounds.
  for (Breakpoint& breakpoint : std::span(breakpoints, count)) {
    const Vertex::Variable& variable = vertex_.variables[breakpoint.index];
    breakpoint.slack *= vertex_.reduced_costs[breakpoint.index];
    breakpoint.range = variable.upper - variable.lower;
  }
  const double tolerance = vertex_.variables[basis_.variable_at(leaving.position)].tolerance;
  return ratio_test_.choose(
      count, leaving.violation, tolerance,
      perturbations_ > 0 ? simplex_tolerance::working_dual : simplex_tolerance::dual);
}

DualMethod::Outcome DualMethod::attempt_pivot(const Leaving& leaving) {
  const int position = leaving.position;
  pivot_row_.compute(program_, basis_, inverse_row_);
  const Breakpoint* choice = choose_entering(leaving);
  if (choice == nullptr) return handle_dead_end(leaving);

  const int entering = choice->index;
  edge_products_.assign(inverse_row_);
  basis_.solve_column(entering, column_, &edge_products_);
  const double pivot = column_[position];
  const double by_row = program_.columns().row(entering).dot(inverse_row_.data());
  const double disagreement = std::abs(pivot - by_row) / choice->rate;
  if (!basis_.is_fresh() && (disagreement > simplex_tolerance::sparse::pivot_disagreement ||
                             choice->rate < simplex_tolerance::doubtful_pivot)) {
    refactorize();
    return Outcome::retry;
  }
  if (!(disagreement < simplex_tolerance::sparse::hopeless_disagreement))
    return set_aside(position);

  const int leaver = basis_.variable_at(position);
  const Vertex::Variable& variable = vertex_.variables[leaver];
  degenerate_pivots_ = choice->slack > simplex_tolerance::dual ? 0 : degenerate_pivots_ + 1;
  update_edge_weights(position, pivot);
  flip_bounds();
  const double step =
      (variable.value - (leaving.sign > 0.0 ? variable.lower : variable.upper)) / pivot;
  move_basics(column_, step);
  vertex_.variables[entering].value += step;
  objective_ += step * vertex_.reduced_costs[entering];
  update_reduced_costs(entering, leaver, by_row, choice->slack < 0.0);

  vertex_.exchange(position, entering, pivot,
                   leaving.sign > 0.0 ? BasisStatus::at_lower : BasisStatus::at_upper);
  note_value(position);
  return Outcome::pivoted;
}

// No variable can enter. That proves infeasibility, unless the violation or the row is noise.
DualMethod::Outcome DualMethod::handle_dead_end(const Leaving& leaving) {
  const int j = basis_.variable_at(leaving.position);
  Vertex::Variable& variable = vertex_.variables[j];
  // Data that agree only up to their last digits should not count as infeasible.
  if (leaving.violation < program_.allowance(j)) {
    variable.tolerance = program_.allowance(j);
    note_value(leaving.position);
    return Outcome::retry;
  }
  flip_column_.clear();
  flip_column_.insert(leaving.position, -leaving.sign);
  if (!seeks_feasible_duals_ &&
      certificate_.form(program_, basis_, flip_column_) == FarkasCertificate::Strength::sound) {
    return Outcome::infeasible;
  }
  if (basis_.is_fresh()) return set_aside(leaving.position);
  refactorize();
  return Outcome::retry;
}

// The position returns with the next change of its value, or of the factors.
DualMethod::Outcome DualMethod::set_aside(int position) {
  ++setbacks_;
  candidates_.set(position, 0.0);
  set_aside_.push_back(position);
  return Outcome::retry;
}

// Only positions that were set aside can still be violated. Such a violation is either evidence of
// infeasibility, if not the best, or rounding error, which no pivot can remove.
SimplexStatus DualMethod::conclude() {
  if (seeks_feasible_duals_) return SimplexStatus::optimal;
  SimplexStatus status = SimplexStatus::optimal;
  for (const int p : set_aside_) {
    Vertex::Variable& variable = vertex_.variables[basis_.variable_at(p)];
    if (!variable.is_violated()) continue;
    flip_column_.clear();
    flip_column_.insert(p, variable.value < variable.lower ? -1.0 : 1.0);
    if (certificate_.form(program_, basis_, flip_column_) != FarkasCertificate::Strength::none)
      return SimplexStatus::infeasible;
    if (variable.violation() > simplex_tolerance::primal * (1.0 + std::abs(variable.value)))
      status = SimplexStatus::stalled;
    variable.tolerance = 2.0 * variable.violation();
  }
  return status;
}

void DualMethod::flip_bounds() {
  if (ratio_test_.flips().empty()) return;
  flip_column_.clear();
  for (const Breakpoint& flip : ratio_test_.flips()) {
    const int j = flip.index;
    const double move = vertex_.place(
        j, vertex_.directions[j] > 0.0 ? BasisStatus::at_upper : BasisStatus::at_lower);
    objective_ += move * vertex_.reduced_costs[j];
    const SparseRow column = program_.columns().row(j);
    for (int k = 0; k < column.size(); ++k)
      flip_column_.add(column.indices[k], move * column.values[k]);
  }
  basis_.solve(flip_column_);
  move_basics(flip_column_, 1.0);
}

void DualMethod::move_basics(const IndexedVector& column, double step) {
  for (const int p : column.nonzeros()) {
    vertex_.variables[basis_.variable_at(p)].value -= step * column[p];
    note_value(p);
  }
}

// A step from a reduced cost of the wrong sign would go backwards, so that cost is shifted instead.
void DualMethod::update_reduced_costs(int entering, int leaving, double pivot, bool is_backward) {
  double* const reduced_costs = vertex_.reduced_costs.data();
  if (is_backward) vertex_.shift_cost(entering, -reduced_costs[entering]);
  const double step = reduced_costs[entering] / pivot;
  if (step == 0.0) return;
  for (const auto [j, entry] : pivot_row_.entries()) reduced_costs[j] -= step * entry;
  reduced_costs[leaving] = -step;
}

// Row i of the inverse loses column_[i] / pivot times the pivot's row (Forrest and Goldfarb).
void DualMethod::update_edge_weights(int position, double pivot) {
  double* const weights = basis_.edge_weights().data();

  const double new_weight = weights[position] / (pivot * pivot);
  const double factor = -2.0 / pivot;
  for (const int p : column_.nonzeros()) {
    const double entry = column_[p];
    weights[p] = std::max(min_edge_weight,
                          weights[p] + entry * (entry * new_weight + factor * edge_products_[p]));
  }
  weights[position] = std::max(new_weight, min_edge_weight);
}

}  // namespace kelley
