#include "kelley/simplex/sparse/primal_method.hpp"

#include <cmath>

#include "kelley/model/tolerances.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Relative to a bound, or to one: well above the primal tolerance, yet seldom changing the basis.
constexpr double bound_perturbation = 1e-6;
constexpr int degenerate_steps_before_perturbing = 20;
constexpr double min_column_weight = 1e-6;

double violation_slope(const Vertex::Variable& variable) {
  if (!variable.is_violated()) return 0.0;
  return variable.value < variable.lower ? -1.0 : 1.0;
}

// A breakpoint names a position and the bound that is met there, or the entering variable's own.
constexpr int own_bound = -1;
int name_breakpoint(int position, bool is_upper) { return 2 * position + (is_upper ? 1 : 0); }

}  // namespace

SimplexStatus PrimalMethod::run(PivotBudget& budget, double dual_tolerance) {
  for (IndexedVector* vector : {&column_, &inverse_row_, &products_}) {
    vector->reserve(basis_.size());
    vector->usual_density = 0.0;
  }
  pivot_row_.clear();
  dual_tolerance_ = dual_tolerance;
  degenerate_steps_ = perturbations_ = setbacks_ = 0;
  start_edge_weights();
  start_phase();
  while (setbacks_ < simplex_tolerance::sparse::max_setbacks) {
    if (basis_.needs_refactorization()) refactorize();
    const int entering = candidates_.find_best(static_cast<int>(pivot_row_.entries().size()));
    if (entering < 0) return violated_count_ > 0 ? conclude_first_phase() : SimplexStatus::optimal;
    if (const auto reason = budget.stop_reason()) return *reason;
    const bool is_first_phase = violated_count_ > 0;
    const Outcome outcome = attempt_step(entering);
    note_price(entering);
    if (outcome == Outcome::unbounded) return SimplexStatus::unbounded;
    if (outcome == Outcome::retry) continue;
    budget.spend();
    if (degenerate_steps_ > degenerate_steps_before_perturbing) perturb_bounds();
    if (is_first_phase) update_violation_costs();
  }
  return SimplexStatus::stalled;
}

void PrimalMethod::start_edge_weights() {
  const bool is_logical = basis_.is_all_logical();
  weights_.assign(program_.variable_count(), 1.0);
  is_reference_.resize(program_.variable_count());
  set_aside_.clear();
  for (int j = 0; j < program_.variable_count(); ++j) {
    is_reference_[j] = static_cast<char>(is_logical || !basis_.is_basic(j));
    if (!is_logical) continue;
    for (const double entry : program_.columns().row(j).values) weights_[j] += entry * entry;
  }
}

void PrimalMethod::start_phase() {
  violated_count_ = 0;
  if (vertex_.is_primal_feasible()) {
    vertex_.restore_costs();
  } else {
    for (int j = 0; j < program_.variable_count(); ++j) {
      vertex_.costs[j] = violation_slope(vertex_.variables[j]);
      if (vertex_.costs[j] != 0.0) ++violated_count_;
    }
    vertex_.has_changed_costs = true;
    vertex_.compute_reduced_costs();
  }
  list_candidates();
}

// After a step of the first phase, for the variables that it moved.
void PrimalMethod::update_violation_costs() {
  products_.clear();
  for (const int p : column_.nonzeros()) {
    const int j = basis_.variable_at(p);
    const double slope = violation_slope(vertex_.variables[j]);
    const double old = std::exchange(vertex_.costs[j], slope);
    if (slope == old) continue;
    products_.insert(p, slope - old);
    violated_count_ += static_cast<int>(std::abs(slope) - std::abs(old));
  }
  if (violated_count_ == 0) {
    start_phase();
  } else if (products_.count() > 0) {
    basis_.solve_transposed(products_);
    pivot_row_.compute(program_, basis_, products_);
    for (const auto [j, entry] : pivot_row_.entries()) {
      vertex_.reduced_costs[j] -= entry;
      note_price(j);
    }
  }
}

void PrimalMethod::refactorize() {
  const bool is_intact = vertex_.refactorize();
  if (!is_intact) start_edge_weights();
  for (const int j : set_aside_) weights_[j] = 1.0;
  set_aside_.clear();
  const bool was_feasible = violated_count_ == 0;
  // Violations that rounding or the ratio test's tolerance let in do not restart the first phase.
  for (int p = 0; was_feasible && p < basis_.size(); ++p) {
    Vertex::Variable& variable = vertex_.variables[basis_.variable_at(p)];
    if (!variable.is_violated() || variable.violation() > bound_perturbation) continue;
    variable.lower = std::min(variable.lower, variable.value);
    variable.upper = std::max(variable.upper, variable.value);
    vertex_.has_changed_bounds = true;
  }
  start_phase();
  if (!is_intact || (was_feasible && violated_count_ > 0)) ++setbacks_;
}

// The bounds of basic variables that rest on them move outwards, each by an amount of its own.
void PrimalMethod::perturb_bounds() {
  if (violated_count_ == 0 && perturbations_ == 0) feasible_values_ = vertex_.variables;
  const std::uint64_t round = static_cast<std::uint64_t>(perturbations_++) << 32;
  for (int p = 0; p < basis_.size(); ++p) {
    Vertex::Variable& variable = vertex_.variables[basis_.variable_at(p)];
    if (variable.is_violated()) continue;
    const double amount =
        bound_perturbation * (1.0 + std::abs(variable.value)) * scatter_factor(round + p);
    if (variable.value - variable.lower < bound_perturbation) variable.lower -= amount;
    if (variable.upper - variable.value < bound_perturbation) variable.upper += amount;
  }
  vertex_.has_changed_bounds = true;
  degenerate_steps_ = 0;
}

// The duals of the least sum of violations are a certificate. A small sum may be rounding error,
// which the dual method judges row by row.
SimplexStatus PrimalMethod::conclude_first_phase() {
  products_.clear();
  bool is_beyond_allowance = false;
  for (int p = 0; p < basis_.size(); ++p) {
    const int j = basis_.variable_at(p);
    if (vertex_.costs[j] == 0.0) continue;
    products_.insert(p, vertex_.costs[j]);
    is_beyond_allowance |= vertex_.variables[j].violation() > program_.allowance(j);
  }
  const bool is_proven = is_beyond_allowance && certificate_.form(program_, basis_, products_) ==
                                                    FarkasCertificate::Strength::sound;
  return is_proven ? SimplexStatus::infeasible : SimplexStatus::stalled;
}

void PrimalMethod::list_candidates() {
  candidates_.clear(program_.variable_count());
  for (int j = 0; j < program_.variable_count(); ++j) note_price(j);
}

inline void PrimalMethod::note_price(int j) {
  const double violation = vertex_.dual_violation(j);
  const double gain = violation > dual_tolerance_ ? violation : 0.0;
  candidates_.set(j, gain * gain / weights_[j]);
}

// In the first phase a violated variable may pass its bound, where the slope loses its rate. No
// variable may become violated.
const Breakpoint* PrimalMethod::choose_leaving(int entering, double direction) {
  Breakpoint* const breakpoints = ratio_test_.start(2 * column_.count() + 1);
  int count = 0;
  double tolerance = simplex_tolerance::primal;
  for (const int p : column_.nonzeros()) {
    const double rate = std::abs(column_[p]);
    if (rate <= simplex_tolerance::sparse::pivot) continue;
    const int j = basis_.variable_at(p);
    const Vertex::Variable& variable = vertex_.variables[j];
    const bool rises = direction * column_[p] < 0.0;
    const double ahead = rises ? variable.upper - variable.value : variable.value - variable.lower;
    const double behind = rises ? variable.lower - variable.value : variable.value - variable.upper;
    if (violated_count_ > 0 && vertex_.costs[j] != 0.0) {
      if (behind < 0.0) continue;
      breakpoints[count++] = {name_breakpoint(p, !rises), rate, behind, 1.0};
    }
    if (ahead == infinity) continue;
    breakpoints[count++] = {name_breakpoint(p, rises), rate, ahead, infinity};
    if (ahead < simplex_tolerance::primal) tolerance = std::min(tolerance, variable.tolerance);
  }
  const double range = vertex_.variables[entering].upper - vertex_.variables[entering].lower;
  if (range < infinity) breakpoints[count++] = {own_bound, 1.0, range, infinity};
  const double slope = std::abs(vertex_.reduced_costs[entering]);
  return ratio_test_.choose(count, slope, simplex_tolerance::sparse::pivot_disagreement * slope,
                            0.5 * tolerance);
}

PrimalMethod::Outcome PrimalMethod::attempt_step(int entering) {
  basis_.solve_column(entering, column_);
  // The column gives the reduced cost anew, without the error of its updates.
  double reduced_cost = vertex_.costs[entering];
  for (const int p : column_.nonzeros())
    reduced_cost -= vertex_.costs[basis_.variable_at(p)] * column_[p];
  vertex_.reduced_costs[entering] = reduced_cost;
  if (vertex_.dual_violation(entering) <= dual_tolerance_) return Outcome::retry;

  const double direction = reduced_cost < 0.0 ? 1.0 : -1.0;
  const Breakpoint* choice = choose_leaving(entering, direction);
  if (choice == nullptr) return handle_open_edge(entering, direction);
  if (choice->index == own_bound) {
    move(entering, direction * choice->slack);
    vertex_.place(entering, direction > 0.0 ? BasisStatus::at_upper : BasisStatus::at_lower);
    degenerate_steps_ = 0;
    return Outcome::moved;
  }

  const int position = choice->index / 2;
  const bool is_upper = choice->index % 2 == 1;
  const double pivot = column_[position];
  basis_.solve_row(position, inverse_row_);
  const double by_row = program_.columns().row(entering).dot(inverse_row_.data());
  const double disagreement = std::abs(pivot - by_row) / choice->rate;
  if (!basis_.is_fresh() && disagreement > simplex_tolerance::sparse::pivot_disagreement) {
    refactorize();
    return Outcome::retry;
  }
  if (!(disagreement < simplex_tolerance::sparse::hopeless_disagreement))
    return set_aside(entering);

  const int leaving = basis_.variable_at(position);
  if (choice->slack < 0.0) {
    // The step would go backwards, so the bound comes to the variable instead.
    Vertex::Variable& variable = vertex_.variables[leaving];
    (is_upper ? variable.upper : variable.lower) = variable.value;
    vertex_.has_changed_bounds = true;
  } else {
    move(entering, direction * choice->slack / choice->rate);
  }
  degenerate_steps_ = choice->slack > simplex_tolerance::primal ? 0 : degenerate_steps_ + 1;
  update_prices(entering, position);
  vertex_.exchange(position, entering, pivot,
                   is_upper ? BasisStatus::at_upper : BasisStatus::at_lower);
  // An equation stays one, whatever room it was given while it was basic.
  if (program_.lower(leaving) == program_.upper(leaving)) vertex_.directions[leaving] = 0.0;
  if (violated_count_ > 0 && vertex_.costs[leaving] != 0.0) {
    vertex_.shift_cost(leaving, -vertex_.costs[leaving]);
    --violated_count_;
  }
  note_price(leaving);
  return Outcome::moved;
}

// Nothing blocks the entering variable: a ray, if new factors agree.
PrimalMethod::Outcome PrimalMethod::handle_open_edge(int entering, double direction) {
  if (!basis_.is_fresh()) {
    refactorize();
    return Outcome::retry;
  }
  ray_.assign(program_.variable_count(), 0.0);
  ray_[entering] = direction;
  double magnitude = std::abs(vertex_.costs[entering]);
  for (const int p : column_.nonzeros()) {
    const int j = basis_.variable_at(p);
    const double rate = -direction * column_[p];
    if (std::isfinite(rate > 0.0 ? program_.upper(j) : program_.lower(j))) continue;
    ray_[j] = rate;
    magnitude += std::abs(rate * vertex_.costs[j]);
  }
  const bool is_descent = std::abs(vertex_.reduced_costs[entering]) > tolerance::ray * magnitude;
  return violated_count_ == 0 && is_descent ? Outcome::unbounded : set_aside(entering);
}

// The variable returns with the next factors.
PrimalMethod::Outcome PrimalMethod::set_aside(int entering) {
  ++setbacks_;
  weights_[entering] = infinity;
  set_aside_.push_back(entering);
  return Outcome::retry;
}

void PrimalMethod::move(int entering, double step) {
  vertex_.variables[entering].value += step;
  for (const int p : column_.nonzeros())
    vertex_.variables[basis_.variable_at(p)].value -= step * column_[p];
}

// Edge j loses (its entry in the pivot row) / pivot times the entering edge (Goldfarb and Reid).
void PrimalMethod::update_prices(int entering, int position) {
  const double pivot = column_[position];
  products_.clear();
  for (const int p : column_.nonzeros()) {
    if (is_reference_[basis_.variable_at(p)] != 0) products_.insert(p, column_[p]);
  }
  const double weight = is_reference_[entering] + products_.squared_norm();
  basis_.solve_transposed(products_);
  pivot_row_.compute(program_, basis_, inverse_row_);
  const double step = vertex_.reduced_costs[entering] / pivot;
  for (const auto [j, entry] : pivot_row_.entries()) {
    vertex_.reduced_costs[j] -= step * entry;
    const double ratio = entry / pivot;
    const double product = program_.columns().row(j).dot(products_.data());
    const double minimum = is_reference_[j] + is_reference_[entering] * ratio * ratio;
    weights_[j] = std::max(
        {weights_[j] + ratio * (ratio * weight - 2.0 * product), minimum, min_column_weight});
    note_price(j);
  }
  const int leaving = basis_.variable_at(position);
  vertex_.reduced_costs[leaving] = -step;
  weights_[leaving] = std::max(weight / (pivot * pivot), min_column_weight);
  basis_.edge_weights()[position] = inverse_row_.squared_norm() / (pivot * pivot);
}

}  // namespace kelley
