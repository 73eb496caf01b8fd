#include "kelley/simplex/dense/dual_pivoting.hpp"

#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/watched.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// Passes through the phases, each after the cost was restored or the basis repaired.
constexpr int max_passes = 12;
// The first perturbation of the reduced costs, and how it shrinks each time it must be undone.
constexpr double first_perturbation = 1e-7;
constexpr double perturbation_decay = 0.02;

// The pivots after which the tableau is rebuilt, and the degenerate ones that call for perturbing.
int max_tableau_age(int variables) { return 200 + 8 * variables; }
int max_degenerate_run(int variables) { return 8 + variables / 4; }
// Far beyond any run that makes progress.
std::int64_t max_iterations(const DenseProgram& program) {
  return 10'000 + std::int64_t{200} * program.item_count();
}

}  // namespace

void DualPivoting::reset() {
  basis_.reset(*program_);
  pivot_count_ = 0;
}

SimplexStatus DualPivoting::solve(const SimplexLimits& limits, double feasibility) {
  limits_ = &limits;
  last_pivot_ = pivot_count_ +
                std::min(limits.pivots, std::numeric_limits<std::int64_t>::max() - pivot_count_);
  point_.set_feasibility(feasibility);
  perturbation_ = first_perturbation;
  basis_.refresh_duals();

  SimplexStatus status = SimplexStatus::stopped;
  const auto work = [&] { status = run_phases(limits); };
  if (limits.monitor == nullptr || program_->variable_count() < min_watched_order) {
    work();
  } else if (!run_watched(*limits.monitor, work)) {
    is_dual_feasible_ = basis_.recover();
  }
  if (status != SimplexStatus::optimal) point_.compute();
  return status;
}

SimplexStatus DualPivoting::run_phases(const SimplexLimits& limits) {
  SimplexStatus status = SimplexStatus::stalled;
  for (int pass = 0; pass < max_passes; ++pass) {
    status = basis_.place_active_items() ? SimplexStatus::optimal : reach_dual_feasibility();
    if (status == SimplexStatus::unbounded) {
      status = find_feasible_point();
    } else if (status == SimplexStatus::optimal) {
      status = iterate(limits.cutoff / program_->cost_unit());
    }
    is_dual_feasible_ = basis_.restore_cost();
    if (is_dual_feasible_ || (status != SimplexStatus::optimal && status != SimplexStatus::cutoff))
      break;
    status = SimplexStatus::stalled;
    perturbation_ *= perturbation_decay;
  }
  return status;
}

// Phase one minimises the cost over the recession cone within a unit box, where every item is
// boxed. The minimum is zero at a dual feasible basis; otherwise the minimiser is a ray.
SimplexStatus DualPivoting::reach_dual_feasibility() {
  basis_.use_cone_bounds();
  SimplexStatus status = SimplexStatus::stalled;
  for (int pass = 0; pass < max_passes; ++pass) {
    basis_.place_active_items();
    status = iterate(infinity);
    if (basis_.restore_cost() || status != SimplexStatus::optimal) break;
    perturbation_ *= perturbation_decay;
  }
  ray_ = point_.x();
  for (int j = 0; j < ray_.size(); ++j) {
    ray_[j] = std::abs(ray_[j]) > simplex_tolerance::zero_entry
                  ? std::clamp(ray_[j], basis_.lower(j), basis_.upper(j))
                  : 0.0;
  }
  basis_.use_program_bounds();
  if (basis_.place_active_items() && status == SimplexStatus::optimal) return status;
  // Zero lies in the cone, so only rounding error can have made it infeasible.
  if (status == SimplexStatus::infeasible) return SimplexStatus::stalled;
  return status == SimplexStatus::optimal ? SimplexStatus::unbounded : status;
}

// With a ray in hand, any feasible point makes the program unbounded.
SimplexStatus DualPivoting::find_feasible_point() {
  std::fill(basis_.duals.begin(), basis_.duals.end(), 0.0);
  basis_.place_active_items();
  basis_.perturb(perturbation_);
  const SimplexStatus status = iterate(infinity);
  return status == SimplexStatus::optimal ? SimplexStatus::unbounded : status;
}

SimplexStatus DualPivoting::iterate(double cutoff) {
  Tableau& tableau = basis_.tableau;
  const int count = program_->variable_count();
  point_.forget_excuses();
  bool is_point_exact = false;  // scanned against all constraints since the last pivot
  int degenerate_run = 0;
  for (std::int64_t iteration = 0; iteration < max_iterations(*program_); ++iteration) {
    const int row = iteration == 0 ? -1 : choose_leaving();
    if (row < 0) {
      if (is_point_exact) return SimplexStatus::optimal;
      if (!point_.scan_constraints()) return SimplexStatus::stalled;
      is_point_exact = true;
      continue;
    }
    if (cutoff < infinity && !basis_.is_cost_altered() &&
        dot(basis_.duals, basis_.active_values) > cutoff)
      return SimplexStatus::cutoff;
    if (pivot_count_ >= last_pivot_) return SimplexStatus::pivot_limit;
    if (iteration % pivots_between_clock_readings == 0 && limits_->monitor != nullptr &&
        limits_->monitor->stop_reason()) {
      return SimplexStatus::stopped;
    }

    if (count >= min_watched_order) count_work(1.0 * count * tableau.row_count());

    const int item = tableau.row_item(row);
    const double value = tableau.values[row];
    const double direction = value < basis_.lower(item) ? 1.0 : -1.0;
    const double violation =
        direction > 0.0 ? basis_.lower(item) - value : value - basis_.upper(item);
    const Breakpoint* entering = choose_entering(row, direction, violation);
    const int age = tableau.pivots_since_rebuild();
    constexpr double doubtful = simplex_tolerance::dense::doubtful_pivot;
    const double doubt = doubtful * doubtful * tableau.squares()[row];
    if (entering == nullptr && certify_infeasible(row, direction)) return SimplexStatus::infeasible;
    if (age > 0 && (entering == nullptr || entering->rate * entering->rate < doubt ||
                    age > max_tableau_age(count))) {
      basis_.rebuild();
      is_point_exact = false;
    } else if (entering == nullptr) {
      point_.excuse(row, violation);
    } else {
      degenerate_run = entering->slack <= simplex_tolerance::harris ? degenerate_run + 1 : 0;
      exchange(row, direction, *entering);
      is_point_exact = false;
      if (degenerate_run > max_degenerate_run(count)) {
        basis_.perturb(perturbation_);
        degenerate_run = 0;
      }
    }
  }
  return SimplexStatus::stalled;
}

int DualPivoting::choose_leaving() const {
  const Tableau& tableau = basis_.tableau;
  return static_cast<int>(kernels().steepest_violation(
      tableau.values.data(), tableau.floors.data(), tableau.ceilings.data(),
      tableau.squares().data(), tableau.row_count()));
}

const Breakpoint* DualPivoting::choose_entering(int row, double direction, double violation) {
  const int count = program_->variable_count();
  const double* entries = basis_.tableau.row(row);
  const double zero = simplex_tolerance::zero_entry * std::sqrt(basis_.tableau.squares()[row]);
  Breakpoint* breakpoints = ratio_test_.start(count);
  int found = 0;
  for (int j = 0; j < count; ++j) {
    const double entry = direction * entries[j];
    const double move = basis_.directions[j] == 0.0 && basis_.ranges[j] > 0.0
                            ? std::copysign(1.0, entry)
                            : basis_.directions[j];
    breakpoints[found] = {j, move * entry, move * basis_.duals[j], basis_.ranges[j]};
    found += static_cast<int>(move * entry > zero);
  }
  return ratio_test_.choose(found, violation, point_.tolerance(basis_.tableau.row_item(row)),
                            simplex_tolerance::harris);
}

void DualPivoting::exchange(int row, double direction, const Breakpoint& entering) {
  Tableau& tableau = basis_.tableau;
  for (const Breakpoint& flip : ratio_test_.flips()) {
    const int j = flip.index;
    const double change = basis_.directions[j] * basis_.ranges[j];
    basis_.place(j, basis_.directions[j] > 0.0 ? BasisStatus::at_upper : BasisStatus::at_lower);
    for (int r = 0; r < tableau.row_count(); ++r) tableau.values[r] += change * tableau.row(r)[j];
  }
  const int column = entering.index;
  const int leaving = tableau.row_item(row);
  const double target = direction > 0.0 ? basis_.lower(leaving) : basis_.upper(leaving);
  const double step = (target - tableau.values[row]) / tableau.row(row)[column];
  // A step backwards could undo earlier ones, so Harris's wrong sign is shifted away.
  if (entering.slack < 0.0) basis_.duals[column] = 0.0;
  const int new_row = tableau.pivot(row, column, step, basis_.duals);
  tableau.values[new_row] = basis_.active_values[column] + step;
  point_.limit_row(new_row);
  basis_.place(column, direction > 0.0 ? BasisStatus::at_lower : BasisStatus::at_upper);
  ++pivot_count_;
}

// The row says that its item cannot reach its bound. The weights that show this are refined
// against the constraints themselves, and must then prove more than their own rounding error.
bool DualPivoting::certify_infeasible(int row, double direction) {
  Tableau& tableau = basis_.tableau;
  const int count = program_->variable_count();
  const int item = tableau.row_item(row);
  target_.assign(count, 0.0);
  if (item < count) {
    target_[item] = -direction;
  } else {
    add_scaled(-direction, program_->rows().row(item - count), target_);
  }
  weights_.assign(count, 0.0);
  add_scaled(-direction, tableau.row(row), weights_);
  tableau.refine_duals(target_, weights_);
  const double length = std::max(1.0, norm(weights_));
  if (tableau.refine_duals(target_, weights_) > simplex_tolerance::zero_entry * length)
    return false;

  farkas_.assign(program_->row_count(), 0.0);
  double proven = 0.0;
  double magnitude = 0.0;
  const auto add = [&](int weighted_item, double weight) {
    const double term =
        weight * (weight > 0.0 ? basis_.lower(weighted_item) : basis_.upper(weighted_item));
    proven += term;
    magnitude += std::abs(term);
    if (weighted_item >= count) farkas_[weighted_item - count] = weight;
  };
  add(item, direction);
  for (int j = 0; j < count; ++j) {
    if (std::abs(weights_[j]) > simplex_tolerance::zero_entry * length)
      add(tableau.column_item(j), weights_[j]);
  }
  return proven > simplex_tolerance::dense::certificate_noise * magnitude +
                      0.5 * point_.primal_tolerance() * program_->strictness(item);
}

}  // namespace kelley
