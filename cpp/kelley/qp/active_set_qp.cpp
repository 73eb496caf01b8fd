#include "kelley/qp/active_set_qp.hpp"

#include "kelley/model/watched.hpp"
#include "kelley/qp/tolerances.hpp"

namespace kelley {
namespace {

constexpr int steps_between_clock_readings = 16;
// Fixing all violated variables at once takes a factorisation, which costs about as much as this
// many single steps, plus one for every so many free variables. It may overshoot, and so is
// rationed.
constexpr int steps_per_factorization = 2;
constexpr int free_variables_per_step = 25;
constexpr int max_leaps = 4;

double sign_of(Side side) { return static_cast<double>(side); }

}  // namespace

QpStatus ActiveSetQp::solve(const Vector& center, const Vector& gradient, Monitor* monitor) {
  QpStatus status = QpStatus::stopped;
  const auto work = [&] { status = iterate(center, gradient, monitor); };
  if (monitor == nullptr || !is_large()) {
    work();
  } else if (!run_watched(*monitor, work)) {
    is_factorized_ = false;
  }
  if (status != QpStatus::optimal) are_variables_reviewed_ = false;
  return status;
}

QpStatus ActiveSetQp::iterate(const Vector& center, const Vector& gradient, Monitor* monitor) {
  if (!prepare_working_set()) return QpStatus::not_convex;
  start_at(center, gradient);
  // Each step raises the dual objective, so only rounding error can make the method go on so long.
  const auto max_steps = 100 + 10 * std::ssize(sides_);
  int steps = 0;
  const auto is_told_to_stop = [&] {
    return (++steps % steps_between_clock_readings == 0 || is_large()) && monitor != nullptr &&
           monitor->stop_reason();
  };
  for (int leaps = 0;; ++leaps) {
    do {
      if (is_told_to_stop()) return QpStatus::stopped;
      step_to_minimum();
    } while (shed_wrong_signs());
    if (leaps == max_leaps || !fix_violated_variables()) break;
    if (!prepare_working_set()) return QpStatus::not_convex;
    start_at(center, gradient);
  }
  for (int item = most_violated(); item >= 0; item = most_violated()) {
    if (is_told_to_stop()) return QpStatus::stopped;
    if (steps > max_steps) return QpStatus::stalled;
    if (!enforce(item)) return QpStatus::infeasible;
  }
  for (const int item : active_) {
    if (item < first_row_) x_[item] = target(item);
  }
  return std::isfinite(dot(x_, x_)) ? QpStatus::optimal : QpStatus::stalled;
}

// The last multipliers are kept, so that near a solution the steps start from a small residual
// and lose no digits.
void ActiveSetQp::start_at(const Vector& center, const Vector& gradient) {
  x_ = center;
  slopes_ = gradient;
  for (const int j : eliminated_) {
    x_[j] = target(j);
    if (x_[j] != center[j]) add_scaled(x_[j] - center[j], hessian_.row(j), slopes_);
  }
  for (const int item : active_) add_normal(item, -multipliers_[item], slopes_);
}

// Moves to the minimum with every active item on its bound.
void ActiveSetQp::step_to_minimum() {
  const int count = factor_.normal_count();
  factor_.split(slopes_.data());
  Vector& reduced = factor_.remainder();
  multiplier_step_.allocate(count);
  if (count > 0) {
    for (int k = 0; k < count; ++k) multiplier_step_[k] = target(active_[k]) - value(active_[k]);
    factor_.solve_triangle_transposed(multiplier_step_);
    factor_.add_basis(multiplier_step_, -1.0, reduced);
    // The step is held negated, like the remainder, and is taken with a length of -1.
    for (int k = 0; k < count; ++k)
      multiplier_step_[k] = -multiplier_step_[k] - factor_.coordinates()[k];
    factor_.solve_triangle(multiplier_step_);
  }
  factor_.expand(reduced, step_);
  find_slope_changes(true);
  take_step(-1.0, true);
}

// How the slopes of the eliminated variables change along step_ and multiplier_step_.
void ActiveSetQp::find_slope_changes(bool moves) {
  if (eliminated_.empty()) return;
  slope_step_.assign(variable_count(), 0.0);
  if (moves && 2 * std::ssize(eliminated_) < factor_.free_count()) {
    for (const int j : eliminated_) slope_step_[j] = dot(step_, hessian_.row(j));
  } else if (moves) {
    kernels().combine_listed(hessian_.data(), hessian_.stride(), factor_.free_variables().data(),
                             factor_.free_count(), variable_count(), step_.data(),
                             slope_step_.data());
  }
  for (int k = 0; k < factor_.normal_count(); ++k)
    add_normal(active_[k], -multiplier_step_[k], slope_step_);
}

void ActiveSetQp::take_step(double length, bool moves) {
  if (moves) add_scaled(length, step_.data(), x_);
  for (int k = 0; k < factor_.normal_count(); ++k)
    multipliers_[active_[k]] += length * multiplier_step_[k];
  scratch_.assign(variable_count(), 0.0);
  for (const int j : eliminated_) scratch_[j] = slopes_[j] + length * slope_step_[j];
  slopes_.swap(scratch_);
}

// Returns whether the active set has changed. It only shrinks here, but for equalities, so this
// ends.
bool ActiveSetQp::shed_wrong_signs() {
  int worst = -1;
  double worst_size = 0.0;
  for (int k = 0; k < factor_.normal_count(); ++k) {
    const int item = active_[k];
    const double size = -sign_of(sides_[item]) * multipliers_[item] * std::abs(factor_.pivot(k));
    if (size <= worst_size || is_equality(item)) continue;
    worst = k;
    worst_size = size;
  }
  if (worst >= 0) {
    drop(worst);
  } else if (!release_wrong_variables()) {
    return false;
  }
  std::erase_if(waiting_, [&](int item) { return try_to_activate(item); });
  return true;
}

// Those that gain most go first, in blocks that grow with the free set: few enough that most of
// them stay free, and enough that a large free set is reached in a few steps.
bool ActiveSetQp::release_wrong_variables() {
  list_.resize(eliminated_.size());
  int count = 0;
  for (const int j : eliminated_) {
    list_[count] = j;
    count += static_cast<int>(sign_of(sides_[j]) * slopes_[j] < 0.0 && !is_equality(j));
  }
  const int maximum = 1 + factor_.free_count() / 2;
  if (count > maximum) {
    for (int k = 0; k < count; ++k)
      step_[list_[k]] = slopes_[list_[k]] * slopes_[list_[k]] / hessian_(list_[k], list_[k]);
    std::nth_element(list_.begin(), list_.begin() + maximum, list_.begin() + count,
                     [&](int left, int right) { return step_[left] > step_[right]; });
    count = maximum;
  }
  for (int k = 0; k < count; ++k) release(list_[k]);
  return count > 0;
}

// Returns whether it was worth it. The working set must then be prepared again.
bool ActiveSetQp::fix_violated_variables() {
  const int free_count = factor_.free_count();
  const int minimum = steps_per_factorization + free_count / free_variables_per_step;
  if (free_count <= 2 * minimum) return false;
  int count = 0;
  for (const int j : factor_.free_variables())
    count += static_cast<int>(std::max(floors_[j] - x_[j], x_[j] - ceilings_[j]) > 0.0);
  // The rest must still have room for the active rows.
  if (count < minimum || free_count - count < factor_.normal_count()) return false;
  for (const int j : factor_.free_variables()) {
    if (x_[j] < floors_[j] || x_[j] > ceilings_[j])
      guess(j, x_[j] < floors_[j] ? Side::lower : Side::upper);
  }
  pivot_count_ += count;
  return true;
}

int ActiveSetQp::most_violated() {
  copy_packets(x_.data(), first_row_, values_.data());
  kernels().multiply(rows_.data(), rows_.stride(), row_count(), variable_count(), x_.data(),
                     values_.data() + first_row_);
  return static_cast<int>(kernels().steepest_violation(
      values_.data(), floors_.data(), ceilings_.data(), squares_.data(), values_.size()));
}

// Raises the multiplier of a violated item until it is on its bound, dropping whatever would get
// the wrong sign on the way. Returns false, with a certificate, if nothing can bring it there.
bool ActiveSetQp::enforce(int item) {
  const Side side = values_[item] < lower_[item] ? Side::lower : Side::upper;
  const double sign = sign_of(side);
  double violation =
      side == Side::lower ? lower_[item] - values_[item] : values_[item] - upper_[item];
  for (bool is_first = true;; is_first = false) {
    const bool moves = find_direction(item);
    if (!moves && is_first) {
      double magnitude = 0.0;
      if (implied_violation(item, sign, magnitude) <=
          std::max(tolerances_[item], qp_tolerance::noise * magnitude)) {
        watch(item, 2.0 * violation);
        are_variables_reviewed_ = false;
        return true;
      }
    }
    double length = moves ? violation / factor_.remainder_square() : infinity;
    int blocking = -1;  // a position among the normals, or after those a variable
    const auto limit = [&](int blocker, int held, double multiplier, double change) {
      const double rate = -sign_of(sides_[held]) * sign * change;
      const double room = std::max(sign_of(sides_[held]) * multiplier, 0.0);
      if (!(rate > 0.0 && room < length * rate) || is_equality(held)) return;
      length = room / rate;
      blocking = blocker;
    };
    const int count = factor_.normal_count();
    for (int k = 0; k < count; ++k)
      limit(k, active_[k], multipliers_[active_[k]], multiplier_step_[k]);
    for (const int j : eliminated_) limit(count + j, j, slopes_[j], slope_step_[j]);

    if (length == infinity) {
      std::fill(multipliers_.begin(), multipliers_.end(), 0.0);
      for (int k = 0; k < count; ++k) multipliers_[active_[k]] = sign * multiplier_step_[k];
      multipliers_[item] = sign;
      return false;
    }
    take_step(sign * length, moves);
    multipliers_[item] += sign * length;
    if (blocking < 0) break;
    if (moves) violation = std::max(violation - length * factor_.remainder_square(), 0.0);
    blocking < count ? drop(blocking) : release(blocking - count);
  }
  activate(item, side);
  ++pivot_count_;
  return true;
}

// The changes that go with a unit rise in the item's multiplier. Returns whether x moves; if not,
// the item depends on the active set, and changes that are mere rounding error are made zero.
bool ActiveSetQp::find_direction(int item) {
  const bool moves = factor_.split(normal(item));
  const int count = factor_.normal_count();
  multiplier_step_.allocate(count);
  for (int k = 0; k < count; ++k) multiplier_step_[k] = -factor_.coordinates()[k];
  factor_.solve_triangle(multiplier_step_);
  if (moves) {
    scratch_ = factor_.remainder();
    factor_.expand(scratch_, step_);
  } else {
    const double minimum = qp_tolerance::cancellation * std::sqrt(factor_.whole_square());
    for (int k = 0; k < count; ++k) {
      if (std::abs(multiplier_step_[k]) * factor_.normal_length(k) <= minimum)
        multiplier_step_[k] = 0.0;
    }
  }
  find_slope_changes(moves);
  if (eliminated_.empty()) return moves;
  add_normal(item, -1.0, slope_step_);
  if (moves) return true;
  for (const int j : eliminated_) {
    double magnitude = 0.0;
    for (int k = 0; k < count; ++k) {
      if (active_[k] >= first_row_)
        magnitude += std::abs(multiplier_step_[k] * rows_(active_[k] - first_row_, j));
    }
    if (std::abs(slope_step_[j]) <= qp_tolerance::cancellation * magnitude) slope_step_[j] = 0.0;
  }
  return false;
}

// The violation of a dependent item as it follows from the active bounds, free of the error in x.
double ActiveSetQp::implied_violation(int item, double sign, double& magnitude) const {
  double sum = 0.0;
  const auto add = [&](double term) {
    sum += term;
    magnitude += std::abs(term);
  };
  add(sign > 0.0 ? lower_[item] : upper_[item]);
  for (int k = 0; k < factor_.normal_count(); ++k) add(multiplier_step_[k] * target(active_[k]));
  for (const int j : eliminated_) add(slope_step_[j] * x_[j]);
  return sign * sum;
}

}  // namespace kelley
