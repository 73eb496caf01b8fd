#include "kelley/simplex/dense/warm_simplex.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/linalg/sparse_edits.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// The tableau is rebuilt after this many pivots, even if no error has become visible.
constexpr int max_age = 2000;
// In one solve, before it ends `stalled`.
constexpr int max_rebuilds = 3;

// Pricing sees only constraints that have a tableau row, so all are measured every few pivots.
constexpr int pivots_between_scans = 3;
constexpr int max_new_rows = 20;
// Consecutive degenerate pivots, beyond one for each variable, after which the method gives up.
constexpr int spare_degenerate_pivots = 100;

}  // namespace

void WarmSimplex::reset(std::span<const double> cost, std::span<const double> lower,
                        std::span<const double> upper) {
  program_.reset(cost, lower, upper);
  statuses_.assign(cost.size(), BasisStatus::at_lower);
  tableau_.reset();
  is_aligned_ = true;
  needs_rebuild_ = false;
  pivots_ = 0;
}

void WarmSimplex::add_rows(const Matrix& rows, std::span<const double> lower,
                           std::span<const double> upper) {
  const SparseMatrix sparse = rows.to_sparse();
  for (int i = 0; i < sparse.rows(); ++i) add_row(sparse.row(i), lower[i], upper[i]);
  program_.rescale();
  needs_rebuild_ = true;
}

void WarmSimplex::add_row(SparseRow row, double lower, double upper) {
  program_.add_row(row, lower, upper);
  tableau_.note_new_constraint();
  statuses_.push_back(BasisStatus::basic);
}

void WarmSimplex::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  const int count = variable_count();
  program_.remove_rows(positions);
  erase_positions(statuses_, positions, count);
  if (std::ranges::all_of(positions, [&](int i) { return tableau_.is_basic(count + i); }))
    return tableau_.remove_constraints(positions);
  tableau_.reset();
  needs_rebuild_ = true;
}

void WarmSimplex::set_cost(std::span<const double> cost) {
  program_.set_cost(cost);
  needs_rebuild_ = true;
}

BasisStatus WarmSimplex::row_status(int row) const {
  return mirrored(statuses_[variable_count() + row]);
}

void WarmSimplex::set_basis(const Basis& basis) {
  program_.from_basis(basis, statuses_);
  is_aligned_ = false;
}

void WarmSimplex::align() {
  if (needs_rebuild_ || tableau_.pivots_since_rebuild() > max_age ||
      (!is_aligned_ && !pivot_to_statuses(simplex_tolerance::doubtful_pivot)))
    rebuild();
  is_aligned_ = true;
}

// Gauss-Jordan elimination, each row taking the largest pivot that is left to it. Returns whether
// that has led to the basis that statuses_ names.
bool WarmSimplex::pivot_to_statuses(double min_pivot) {
  const int count = variable_count();
  leavers_.clear();
  for (int c = 0; c < count; ++c) {
    if (statuses_[tableau_.column_item(c)] == BasisStatus::basic) leavers_.push_back(c);
  }
  bool is_complete = true;
  for (int item = 0; item < program_.variable_count(); ++item) {
    if (statuses_[item] == BasisStatus::basic || !tableau_.is_basic(item)) continue;
    if (!tableau_.has_row(item)) tableau_.add_row(item);
    const int row = tableau_.row_of(item);
    const double* const entries = tableau_.row(row);
    const auto best =
        std::ranges::max_element(leavers_, {}, [&](int c) { return std::abs(entries[c]); });
    if (best == leavers_.end() ||
        !(std::abs(entries[*best]) > min_pivot * std::sqrt(1.0 + tableau_.squared_length(row)))) {
      is_complete = false;
      continue;
    }
    tableau_.pivot(row, *best, 0.0);
    if (tableau_.row_item(row) >= count) tableau_.remove_row(row);
    *best = leavers_.back();
    leavers_.pop_back();
  }
  return is_complete && leavers_.empty();
}

// A singular or miscounted basis gives way to the one that the elimination has reached.
void WarmSimplex::rebuild() {
  tableau_.reset();
  needs_rebuild_ = false;
  if (pivot_to_statuses(simplex_tolerance::warm::zero_entry)) return;
  for (int item = 0; item < program_.variable_count(); ++item) {
    if (tableau_.is_basic(item) != (statuses_[item] == BasisStatus::basic))
      statuses_[item] = tableau_.is_basic(item) ? BasisStatus::basic : BasisStatus::at_lower;
  }
}

void WarmSimplex::place(int column, BasisStatus status) {
  const int item = tableau_.column_item(column);
  statuses_[item] = status;
  ranges_[column] = program_.upper(item) - program_.lower(item);
  const bool can_turn = ranges_[column] > 0.0 && status != BasisStatus::free_at_zero;
  directions_[column] = !can_turn ? 0.0 : status == BasisStatus::at_lower ? 1.0 : -1.0;
}

// Puts each on the bound that its reduced cost asks for. Returns false if one has no such bound.
bool WarmSimplex::place_nonbasics() {
  const int count = variable_count();
  for (Vector* by_column : {&directions_, &ranges_, &steps_}) by_column->allocate(count);
  working_objective_ = 0.0;
  bool is_feasible = true;
  for (int c = 0; c < count; ++c) {
    const int item = tableau_.column_item(c);
    const double dual = tableau_.duals[c];
    const double lower = program_.lower(item);
    const double upper = program_.upper(item);
    bool is_up = std::abs(dual) > simplex_tolerance::dual
                     ? dual < 0.0
                     : statuses_[item] == BasisStatus::at_upper;
    if (std::isinf(is_up ? upper : lower)) {
      is_feasible = is_feasible && std::abs(dual) <= simplex_tolerance::working_dual;
      is_up = !is_up;
    }
    double target = is_up ? upper : lower;
    place(c, std::isinf(target) ? BasisStatus::free_at_zero
             : is_up            ? BasisStatus::at_upper
                                : BasisStatus::at_lower);
    if (std::isinf(target)) target = 0.0;
    const double step = target - tableau_.values[item];
    const bool is_there = std::abs(step) <= tolerance::rounding * std::abs(target);
    if (is_there) tableau_.values[item] = target;
    steps_[c] = is_there ? 0.0 : step;
    working_objective_ += dual * target;
  }
  tableau_.move(steps_);
  return is_feasible;
}

double WarmSimplex::tolerance(int item) const {
  return std::clamp(
      simplex_tolerance::warm::feasibility_fraction * feasibility_ / std::abs(program_.unit(item)),
      simplex_tolerance::warm::min_primal, simplex_tolerance::primal);
}

double WarmSimplex::violation(int item) const {
  const double value = tableau_.values[item];
  return std::max(program_.lower(item) - value, value - program_.upper(item));
}

void WarmSimplex::drop_slack_rows() {
  for (int row = tableau_.row_count() - 1; row >= 0; --row) {
    const int item = tableau_.row_item(row);
    if (item >= variable_count() && violation(item) < 0.0) tableau_.remove_row(row);
  }
}

// Measures every constraint on the variables themselves, takes the drift out of the point, and
// gives rows to the most violated constraints. Returns whether the point was right.
bool WarmSimplex::scan_constraints() {
  double drift = 0.0;
  violated_.clear();
  for (int item = variable_count(); item < program_.variable_count(); ++item) {
    const double value = tableau_.logical_at(item);
    if (!tableau_.is_basic(item)) {
      const double error = std::abs(value - tableau_.values[item]);
      if (!(error <= simplex_tolerance::warm::min_primal) && !(error <= tolerance(item)))
        drift = std::max(drift, error / (1.0 + std::abs(value)));
      continue;
    }
    tableau_.values[item] = value;
    const double excess = violation(item);
    if (excess > simplex_tolerance::warm::min_primal && !tableau_.has_row(item) &&
        excess > tolerance(item))
      violated_.emplace_back(-excess, item);
  }
  if (std::ssize(violated_) > max_new_rows) {
    std::ranges::sort(violated_);
    violated_.resize(max_new_rows);
  }
  for (const auto& [rank, item] : violated_) tableau_.add_row(item);
  if (drift == 0.0) return true;
  needs_rebuild_ = needs_rebuild_ || drift > simplex_tolerance::lost_accuracy;
  for (int c = 0; c < variable_count(); ++c) {
    const int item = tableau_.column_item(c);
    if (item >= variable_count()) tableau_.values[item] = tableau_.logical_at(item);
  }
  place_nonbasics();
  return false;
}

SimplexStatus WarmSimplex::solve(const SimplexLimits& limits) {
  if (program_.has_crossed_bounds()) {
    row_duals_.assign(row_count(), 0.0);
    objective_ = infinity;
    return SimplexStatus::infeasible;
  }
  align();
  SimplexStatus status = SimplexStatus::stalled;
  if (place_nonbasics()) {
    drop_slack_rows();
    status = iterate(limits);
  }
  write_results(status);
  return status;
}

SimplexStatus WarmSimplex::iterate(const SimplexLimits& limits) {
  const double cutoff = limits.cutoff / program_.cost_unit();
  const std::int64_t first_pivot = pivots_;
  int degenerate_pivots = 0;
  int setbacks = 0;
  std::int64_t rebuilt_at = -1;
  int since_scan = 0;
  while (setbacks <= max_rebuilds && std::isfinite(working_objective_)) {
    if (working_objective_ > cutoff) return SimplexStatus::cutoff;
    if (++since_scan > pivots_between_scans) {
      since_scan = 0;
      scan_constraints();
    }
    int row = choose_leaving();
    if (row < 0) {
      since_scan = 0;
      const bool is_exact = scan_constraints();
      row = choose_leaving();
      if (row < 0 && is_exact) return SimplexStatus::optimal;
      if (row < 0) {
        ++setbacks;
        continue;
      }
    }
    const std::int64_t spent = pivots_ - first_pivot;
    if (spent >= limits.pivots) return SimplexStatus::pivot_limit;
    if ((pivots_ + 1) % pivots_between_clock_readings == 0 && limits.monitor != nullptr &&
        limits.monitor->stop_reason()) {
      return SimplexStatus::stopped;
    }
    const int item = tableau_.row_item(row);
    const double sign = tableau_.values[item] < program_.lower(item) ? 1.0 : -1.0;
    const Breakpoint* entering = choose_entering(row, sign);
    const double doubt =
        simplex_tolerance::doubtful_pivot * std::sqrt(tableau_.squared_length(row));
    if (entering == nullptr) {
      write_certificate(row, sign);
      return SimplexStatus::infeasible;
    }
    if (entering->rate < doubt && pivots_ > rebuilt_at) {
      ++setbacks;
      rebuilt_at = pivots_;
      rebuild();
      if (!place_nonbasics()) break;
      continue;
    }
    degenerate_pivots = entering->slack > simplex_tolerance::harris ? 0 : degenerate_pivots + 1;
    if (degenerate_pivots > variable_count() + spare_degenerate_pivots) break;
    exchange(row, sign, *entering);
  }
  return SimplexStatus::stalled;
}

// Steepest edge, with exact weights.
int WarmSimplex::choose_leaving() const {
  int best = -1;
  double best_merit = 0.0;
  for (int row = 0; row < tableau_.row_count(); ++row) {
    const int item = tableau_.row_item(row);
    const double excess = violation(item);
    if (excess <= simplex_tolerance::warm::min_primal) continue;
    const double merit = excess * excess / (1.0 + tableau_.squared_length(row));
    if (merit > best_merit && excess > tolerance(item)) {
      best_merit = merit;
      best = row;
    }
  }
  return best;
}

// The sign is 1 if the row's item has to rise.
const Breakpoint* WarmSimplex::choose_entering(int row, double sign) {
  const int count = variable_count();
  const double* const entries = tableau_.row(row);
  const double zero =
      simplex_tolerance::warm::zero_entry * std::sqrt(1.0 + tableau_.squared_length(row));
  Breakpoint* const breakpoints = ratio_test_.start(count + 1);
  int found = 0;
  for (int c = 0; c < count; ++c) {
    const double entry = sign * entries[c];
    double direction = directions_[c];
    if (direction == 0.0 && ranges_[c] > 0.0) [[unlikely]]
      direction = std::copysign(1.0, entry);
    breakpoints[found].index = c;
    breakpoints[found].rate = direction * entry;
    found += static_cast<int>(direction * entry > zero);
  }
  for (Breakpoint& breakpoint : std::span(breakpoints, found)) {
    const int c = breakpoint.index;
    breakpoint.slack = std::copysign(1.0, sign * entries[c]) * tableau_.duals[c];
    breakpoint.range = ranges_[c];
  }
  const int item = tableau_.row_item(row);
  return ratio_test_.choose(found, violation(item), tolerance(item), simplex_tolerance::harris);
}

void WarmSimplex::exchange(int row, double sign, const Breakpoint& entering) {
  for (const Breakpoint& flip : ratio_test_.flips()) {
    const int c = flip.index;
    const double step = directions_[c] * ranges_[c];
    tableau_.move(c, step);
    working_objective_ += step * tableau_.duals[c];
    place(c, step > 0.0 ? BasisStatus::at_upper : BasisStatus::at_lower);
  }
  const int column = entering.index;
  const int item = tableau_.row_item(row);
  const double target = sign > 0.0 ? program_.lower(item) : program_.upper(item);
  const double step = (target - tableau_.values[item]) / tableau_.row(row)[column];
  // A step backwards could undo earlier ones, so a wrong sign is shifted away.
  if (entering.slack < 0.0) tableau_.duals[column] = 0.0;
  working_objective_ += step * tableau_.duals[column];
  statuses_[tableau_.column_item(column)] = BasisStatus::basic;
  tableau_.pivot(row, column, step);
  tableau_.values[item] = target;
  place(column, sign > 0.0 ? BasisStatus::at_lower : BasisStatus::at_upper);
  ++pivots_;
}

void WarmSimplex::write_certificate(int row, double sign) {
  const int count = variable_count();
  const double length = std::sqrt(1.0 + tableau_.squared_length(row));
  if (tableau_.refine_row(row, steps_) > simplex_tolerance::lost_accuracy * length)
    needs_rebuild_ = true;
  row_duals_.assign(row_count(), 0.0);
  const auto write = [&](int item, double weight) {
    if (item >= count) row_duals_[item - count] = weight / program_.unit(item);
  };
  write(tableau_.row_item(row), sign);
  for (int c = 0; c < count; ++c) write(tableau_.column_item(c), -sign * steps_[c]);
}

void WarmSimplex::write_results(SimplexStatus status) {
  const int count = variable_count();
  x_.allocate(count);
  for (int j = 0; j < count; ++j) x_[j] = tableau_.values[j] * program_.unit(j);
  objective_ = status == SimplexStatus::infeasible ? infinity : -infinity;
  if (status == SimplexStatus::infeasible || status == SimplexStatus::stalled) return;
  if (tableau_.refine_duals() >
      simplex_tolerance::lost_accuracy * (1.0 + largest_magnitude(tableau_.duals)))
    needs_rebuild_ = true;
  objective_ = working_objective_ * program_.cost_unit();
  activities_.allocate(row_count());
  for (int i = 0; i < row_count(); ++i)
    activities_[i] = tableau_.values[count + i] * program_.unit(count + i);
  row_duals_.assign(row_count(), 0.0);
  reduced_costs_.assign(count, 0.0);
  for (int c = 0; c < count; ++c) {
    const int item = tableau_.column_item(c);
    (item < count ? reduced_costs_[item] : row_duals_[item - count]) =
        tableau_.duals[c] * program_.cost_unit() / program_.unit(item);
  }
}

void WarmSimplex::tableau_weights(int variable, Vector& weights) {
  const int count = variable_count();
  if (!is_aligned_) align();
  weights.assign(row_count(), 0.0);
  if (!tableau_.is_basic(variable)) return;
  tableau_.refine_row(tableau_.row_of(variable), steps_);
  for (int c = 0; c < count; ++c) {
    const int item = tableau_.column_item(c);
    if (item >= count)
      weights[item - count] = steps_[c] * program_.unit(variable) / program_.unit(item);
  }
}

}  // namespace kelley
