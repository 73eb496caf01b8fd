// The phases and the iteration. What keeps the point and the tableau current is in dual_point.cpp.
#include "kelley/simplex/dense/dual_pivoting.hpp"

#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/watched.hpp"
#include "kelley/simplex/dense/tolerances.hpp"

namespace kelley {
namespace {

// Passes through the phases, each after the cost was restored or the basis repaired.
constexpr int max_passes = 12;
constexpr int pivots_between_clock_readings = 32;

// Far beyond any run that makes progress.
std::int64_t max_iterations(const DenseProgram& program) {
  return 10'000 + std::int64_t{200} * program.item_count();
}

}  // namespace

SimplexStatus DualPivoting::solve(const SimplexLimits& limits, double feasibility) {
  limits_ = &limits;
  last_pivot_ = pivot_count_ +
                std::min(limits.pivots, std::numeric_limits<std::int64_t>::max() - pivot_count_);
  primal_tolerance_ =
      std::min(dense_tolerance::primal_cap, dense_tolerance::feasibility_fraction * feasibility);
  perturbation_ = dense_tolerance::perturbation;
  if (std::exchange(are_duals_stale_, false)) compute_duals(program_->cost());

  SimplexStatus status = SimplexStatus::stopped;
  const auto work = [&] { status = run_phases(limits); };
  if (limits.monitor == nullptr || program_->variable_count() < min_watched_order) {
    work();
  } else if (!run_watched(*limits.monitor, work)) {
    recover();
  }
  if (status != SimplexStatus::optimal) compute_point();
  return status;
}

// Work is abandoned between pivots, so the tableau is that of some basis, but of no known phase.
void DualPivoting::recover() {
  lower_ = &program_->lower();
  upper_ = &program_->upper();
  is_cost_altered_ = false;
  compute_duals(program_->cost());
  is_dual_feasible_ = place_active_items();
}

SimplexStatus DualPivoting::run_phases(const SimplexLimits& limits) {
  SimplexStatus status = SimplexStatus::stalled;
  for (int pass = 0; pass < max_passes; ++pass) {
    status = place_active_items() ? SimplexStatus::optimal : reach_dual_feasibility();
    if (status == SimplexStatus::unbounded) {
      status = find_feasible_point();
    } else if (status == SimplexStatus::optimal) {
      status = iterate(limits.cutoff / program_->cost_unit());
    }
    is_dual_feasible_ = restore_cost();
    if (is_dual_feasible_ || (status != SimplexStatus::optimal && status != SimplexStatus::cutoff))
      break;
    status = SimplexStatus::stalled;
    perturbation_ *= dense_tolerance::perturbation_decay;
  }
  return status;
}

// Phase one minimises the cost over the recession cone within a unit box, where every item is
// boxed. The minimum is zero at a dual feasible basis; otherwise the minimiser is a ray.
SimplexStatus DualPivoting::reach_dual_feasibility() {
  cone_lower_.allocate(program_->item_count());
  cone_upper_.allocate(program_->item_count());
  for (int item = 0; item < program_->item_count(); ++item) {
    cone_lower_[item] = program_->lower()[item] == -infinity ? -1.0 : 0.0;
    cone_upper_[item] = program_->upper()[item] == infinity ? 1.0 : 0.0;
  }
  lower_ = &cone_lower_;
  upper_ = &cone_upper_;
  SimplexStatus status = SimplexStatus::stalled;
  for (int pass = 0; pass < max_passes; ++pass) {
    place_active_items();
    status = iterate(infinity);
    if (restore_cost() || status != SimplexStatus::optimal) break;
    perturbation_ *= dense_tolerance::perturbation_decay;
  }
  lower_ = &program_->lower();
  upper_ = &program_->upper();
  ray_ = x_;
  if (place_active_items() && status == SimplexStatus::optimal) return status;
  // Zero is feasible for the cone.
  if (status == SimplexStatus::infeasible) return SimplexStatus::stalled;
  if (status != SimplexStatus::optimal) return status;
  for (int j = 0; j < ray_.size(); ++j) {
    ray_[j] = std::abs(ray_[j]) > dense_tolerance::zero_entry
                  ? std::clamp(ray_[j], cone_lower_[j], cone_upper_[j])
                  : 0.0;
  }
  return SimplexStatus::unbounded;
}

// With a ray in hand, any feasible point makes the program unbounded.
SimplexStatus DualPivoting::find_feasible_point() {
  std::fill(duals_.begin(), duals_.end(), 0.0);
  place_active_items();
  perturb();
  const SimplexStatus status = iterate(infinity);
  return status == SimplexStatus::optimal ? SimplexStatus::unbounded : status;
}

// Makes the duals those of the true cost, accurately. Returns whether their signs are still right.
bool DualPivoting::restore_cost() {
  if (std::exchange(is_cost_altered_, false)) {
    compute_duals(program_->cost());
  } else if (tableau_.refine_duals(program_->cost(), duals_) > dense_tolerance::dual) {
    tableau_.refine_duals(program_->cost(), duals_);
  }
  for (int j = 0; j < duals_.size(); ++j) {
    const double slack = moves_[j] != 0.0   ? moves_[j] * duals_[j]
                         : ranges_[j] > 0.0 ? -std::abs(duals_[j])
                                            : 0.0;
    if (!(slack >= -dense_tolerance::dual)) return false;
  }
  return true;
}

SimplexStatus DualPivoting::iterate(double cutoff) {
  const int count = program_->variable_count();
  excuses_.assign(program_->item_count(), 0.0);
  bool is_point_exact = false;  // scanned against all rows since the last pivot
  int degenerate_run = 0;
  for (std::int64_t iteration = 0; iteration < max_iterations(*program_); ++iteration) {
    const int line = iteration == 0 ? -1 : choose_leaving();
    if (line < 0) {
      if (is_point_exact) return SimplexStatus::optimal;
      if (!scan_rows()) return SimplexStatus::stalled;
      is_point_exact = true;
      continue;
    }
    if (cutoff < infinity && !is_cost_altered_ && dot(duals_, active_values_) > cutoff)
      return SimplexStatus::cutoff;
    if (pivot_count_ >= last_pivot_) return SimplexStatus::pivot_limit;
    if (iteration % pivots_between_clock_readings == 0 && limits_->monitor != nullptr &&
        limits_->monitor->stop_reason()) {
      return SimplexStatus::stopped;
    }

    if (count >= min_watched_order) count_work(1.0 * count * tableau_.line_count());

    const int item = tableau_.line_item(line);
    const double value = tableau_.values[line];
    const double direction = value < (*lower_)[item] ? 1.0 : -1.0;
    const double violation = direction > 0.0 ? (*lower_)[item] - value : value - (*upper_)[item];
    const Breakpoint* entering = choose_entering(line, direction, violation);
    const int age = tableau_.pivots_since_rebuild();
    const double doubt = dense_tolerance::doubtful_pivot * dense_tolerance::doubtful_pivot *
                         tableau_.squares()[line];
    if (entering == nullptr && certify_infeasible(line, direction))
      return SimplexStatus::infeasible;
    if (age > 0 &&
        (entering == nullptr || entering->rate * entering->rate < doubt || age > 200 + 8 * count)) {
      rebuild();
      is_point_exact = false;
    } else if (entering == nullptr) {
      excuses_[item] = 2.0 * violation;
      limit_line(line);
    } else {
      degenerate_run = entering->slack <= dense_tolerance::harris ? degenerate_run + 1 : 0;
      exchange(line, direction, *entering);
      is_point_exact = false;
      if (degenerate_run > 8 + count / 4) {
        perturb();
        degenerate_run = 0;
      }
    }
  }
  return SimplexStatus::stalled;
}

int DualPivoting::choose_leaving() const {
  return static_cast<int>(kernels().steepest_violation(
      tableau_.values.data(), tableau_.floors.data(), tableau_.ceilings.data(),
      tableau_.squares().data(), tableau_.line_count()));
}

const Breakpoint* DualPivoting::choose_entering(int line, double direction, double violation) {
  const int count = program_->variable_count();
  const double* entries = tableau_.line(line);
  const double zero = dense_tolerance::zero_entry * std::sqrt(tableau_.squares()[line]);
  Breakpoint* breakpoints = ratio_test_.start(count);
  int found = 0;
  for (int j = 0; j < count; ++j) {
    const double entry = direction * entries[j];
    const double move =
        moves_[j] == 0.0 && ranges_[j] > 0.0 ? std::copysign(1.0, entry) : moves_[j];
    breakpoints[found] = {j, move * entry, move * duals_[j], ranges_[j]};
    found += static_cast<int>(move * entry > zero);
  }
  return ratio_test_.choose(found, violation, tolerance(tableau_.line_item(line)),
                            dense_tolerance::harris);
}

void DualPivoting::exchange(int line, double direction, const Breakpoint& entering) {
  for (const Breakpoint& flip : ratio_test_.flips()) {
    const int j = flip.index;
    const double change = moves_[j] * ranges_[j];
    place(j, moves_[j] > 0.0 ? BasisStatus::at_upper : BasisStatus::at_lower);
    for (int r = 0; r < tableau_.line_count(); ++r)
      tableau_.values[r] += change * tableau_.line(r)[j];
  }
  const int column = entering.index;
  const int leaving = tableau_.line_item(line);
  const double target = direction > 0.0 ? (*lower_)[leaving] : (*upper_)[leaving];
  const double step = (target - tableau_.values[line]) / tableau_.line(line)[column];
  // A step backwards could undo earlier ones, so Harris's wrong sign is shifted away.
  if (entering.slack < 0.0) duals_[column] = 0.0;
  const int new_line = tableau_.pivot(line, column, step, duals_);
  tableau_.values[new_line] = active_values_[column] + step;
  limit_line(new_line);
  place(column, direction > 0.0 ? BasisStatus::at_lower : BasisStatus::at_upper);
  ++pivot_count_;
}

// The line says that its item cannot reach its bound. The weights that show this are refined
// against the rows themselves, and must then prove more than their own rounding error.
bool DualPivoting::certify_infeasible(int line, double direction) {
  const int count = program_->variable_count();
  const int item = tableau_.line_item(line);
  Vector& target = by_line_;
  target.assign(count, 0.0);
  if (item < count) {
    target[item] = -direction;
  } else {
    add_scaled(-direction, program_->rows().row(item - count), target);
  }
  Vector& weights = correction_;
  weights.assign(count, 0.0);
  add_scaled(-direction, tableau_.line(line), weights);
  tableau_.refine_duals(target, weights);
  const double length = std::max(1.0, norm(weights));
  if (tableau_.refine_duals(target, weights) > dense_tolerance::zero_entry * length) return false;

  farkas_.assign(program_->row_count(), 0.0);
  double proven = 0.0;
  double magnitude = 0.0;
  const auto add = [&](int weighted_item, double weight) {
    const double term = weight * (weight > 0.0 ? *lower_ : *upper_)[weighted_item];
    proven += term;
    magnitude += std::abs(term);
    if (weighted_item >= count) farkas_[weighted_item - count] = weight;
  };
  add(item, direction);
  for (int j = 0; j < count; ++j) {
    if (std::abs(weights[j]) > dense_tolerance::zero_entry * length)
      add(tableau_.column_item(j), weights[j]);
  }
  return proven > dense_tolerance::certificate_noise * magnitude +
                      0.5 * primal_tolerance_ * program_->strictness(item);
}

// Random slack for every reduced cost makes ties, and with them cycles, improbable.
void DualPivoting::perturb() {
  for (int j = 0; j < duals_.size(); ++j) {
    const double fraction = 1.0 + static_cast<double>(random_()) / std::minstd_rand::max();
    duals_[j] += moves_[j] * fraction * (perturbation_ + 2.0 * dense_tolerance::harris);
  }
  is_cost_altered_ = true;
}

}  // namespace kelley
