#include "kelley/qp/active_set_qp.hpp"

#include "kelley/model/watched.hpp"
#include "kelley/qp/tolerances.hpp"

namespace kelley {
namespace {

constexpr int steps_between_clock_readings = 16;
// Fixing all violated variables at once takes a factorisation, which costs about as much as this
// many single steps, plus one for every so many free variables. It may fix too many, and so
// is done only a few times in a solve.
constexpr int steps_per_factorization = 2;
constexpr int free_variables_per_step = 25;
constexpr int max_bulk_fixings = 4;

double sign_of(Side side) { return static_cast<double>(side); }

}  // namespace

QpStatus ActiveSetQp::solve(const Vector& center, const Vector& gradient, Monitor* monitor) {
  QpStatus status = QpStatus::stopped;
  const auto work = [&] { status = iterate(center, gradient, monitor); };
  if (monitor == nullptr || !set_.is_large()) {
    work();
  } else if (!run_watched(*monitor, work)) {
    set_.invalidate_factor();
  }
  if (status != QpStatus::optimal) set_.invalidate_variable_margins();
  return status;
}

QpStatus ActiveSetQp::iterate(const Vector& center, const Vector& gradient, Monitor* monitor) {
  QpProgram& program = set_.program;
  if (!set_.prepare()) return QpStatus::not_convex;
  start_at(center, gradient);
  // Each step raises the dual objective, so only rounding error can make the method go on so long.
  const auto max_steps = 100 + 10 * std::int64_t{program.item_count()};
  int steps = 0;
  const auto is_told_to_stop = [&] {
    return (++steps % steps_between_clock_readings == 0 || set_.is_large()) && monitor != nullptr &&
           monitor->stop_reason();
  };
  for (int fixings = 0;; ++fixings) {
    do {
      if (is_told_to_stop()) return QpStatus::stopped;
      step_to_minimum();
    } while (shed_wrong_signs());
    if (fixings == max_bulk_fixings || !fix_violated_variables()) break;
    if (!set_.prepare()) return QpStatus::not_convex;
    start_at(center, gradient);
  }
  for (int item = program.find_most_violated(x_); item >= 0;
       item = program.find_most_violated(x_)) {
    if (is_told_to_stop()) return QpStatus::stopped;
    if (steps > max_steps) return QpStatus::stalled;
    if (!enforce(item)) return QpStatus::infeasible;
  }
  for (const int item : set_.active()) {
    if (!program.is_row(item)) x_[item] = set_.target(item);
  }
  return std::isfinite(dot(x_, x_)) ? QpStatus::optimal : QpStatus::stalled;
}

// The last multipliers are kept, so that near a solution the steps start from a small residual
// and lose no digits.
void ActiveSetQp::start_at(const Vector& center, const Vector& gradient) {
  x_ = center;
  slopes_ = gradient;
  for (const int j : set_.eliminated()) {
    x_[j] = set_.target(j);
    if (x_[j] != center[j]) add_scaled(x_[j] - center[j], set_.program.hessian.row(j), slopes_);
  }
  for (const int item : set_.active())
    set_.program.add_normal(item, -set_.multipliers[item], slopes_);
}

// Moves to the minimum with every active item on its bound.
void ActiveSetQp::step_to_minimum() {
  WorkingFactor& factor = set_.factor;
  const int count = factor.normal_count();
  factor.split(slopes_.data());
  Vector& reduced = factor.remainder();
  multiplier_step_.allocate(count);
  if (count > 0) {
    for (int k = 0; k < count; ++k)
      multiplier_step_[k] =
          set_.target(set_.active()[k]) - set_.program.value(set_.active()[k], x_);
    factor.solve_triangle_transposed(multiplier_step_);
    factor.add_basis(multiplier_step_, -1.0, reduced);
    // The step is held negated, like the remainder, and is taken with a length of -1.
    for (int k = 0; k < count; ++k)
      multiplier_step_[k] = -multiplier_step_[k] - factor.coordinates()[k];
    factor.solve_triangle(multiplier_step_);
  }
  factor.expand(reduced, step_);
  find_slope_changes(true);
  take_step(-1.0, true);
}

// How the slopes of the eliminated variables change along step_ and multiplier_step_.
void ActiveSetQp::find_slope_changes(bool moves) {
  const QpProgram& program = set_.program;
  WorkingFactor& factor = set_.factor;
  if (set_.eliminated().empty()) return;
  slope_step_.assign(variable_count(), 0.0);
  if (moves && 2 * std::ssize(set_.eliminated()) < factor.free_count()) {
    for (const int j : set_.eliminated()) slope_step_[j] = dot(step_, program.hessian.row(j));
  } else if (moves) {
    kernels().combine_listed(program.hessian.data(), program.hessian.stride(),
                             factor.free_variables().data(), factor.free_count(), variable_count(),
                             step_.data(), slope_step_.data());
  }
  for (int k = 0; k < factor.normal_count(); ++k)
    program.add_normal(set_.active()[k], -multiplier_step_[k], slope_step_);
}

void ActiveSetQp::take_step(double length, bool moves) {
  if (moves) add_scaled(length, step_.data(), x_);
  for (int k = 0; k < set_.factor.normal_count(); ++k)
    set_.multipliers[set_.active()[k]] += length * multiplier_step_[k];
  scratch_.assign(variable_count(), 0.0);
  for (const int j : set_.eliminated()) scratch_[j] = slopes_[j] + length * slope_step_[j];
  slopes_.swap(scratch_);
}

// Drops items whose multipliers have the wrong sign, and returns whether there were any. Only
// equalities are added here, and they are never dropped, so repeating this comes to an end.
bool ActiveSetQp::shed_wrong_signs() {
  int worst = -1;
  double worst_size = 0.0;
  for (int k = 0; k < set_.factor.normal_count(); ++k) {
    const int item = set_.active()[k];
    const double size =
        -sign_of(set_.side(item)) * set_.multipliers[item] * std::abs(set_.factor.pivot(k));
    if (size <= worst_size || set_.program.is_equality(item)) continue;
    worst = k;
    worst_size = size;
  }
  if (worst >= 0) {
    drop(worst);
  } else if (!release_wrong_variables()) {
    return false;
  }
  set_.activate_waiting_equalities();
  return true;
}

// Those that gain most go first, in blocks that grow with the free set: few enough that most of
// them stay free, and enough that a large free set is reached in a few steps.
bool ActiveSetQp::release_wrong_variables() {
  list_.resize(set_.eliminated().size());
  int count = 0;
  for (const int j : set_.eliminated()) {
    list_[count] = j;
    count +=
        static_cast<int>(sign_of(set_.side(j)) * slopes_[j] < 0.0 && !set_.program.is_equality(j));
  }
  const int maximum = 1 + set_.factor.free_count() / 2;
  if (count > maximum) {
    for (int k = 0; k < count; ++k)
      step_[list_[k]] =
          slopes_[list_[k]] * slopes_[list_[k]] / set_.program.hessian(list_[k], list_[k]);
    std::nth_element(list_.begin(), list_.begin() + maximum, list_.begin() + count,
                     [&](int left, int right) { return step_[left] > step_[right]; });
    count = maximum;
  }
  for (int k = 0; k < count; ++k, ++pivot_count_) set_.release(list_[k]);
  return count > 0;
}

// Puts all violated variables on their bounds, if they are enough to pay for a factorisation.
// Returns whether it did. The working set must then be prepared again.
bool ActiveSetQp::fix_violated_variables() {
  const QpProgram& program = set_.program;
  WorkingFactor& factor = set_.factor;
  const int free_count = factor.free_count();
  const int minimum = steps_per_factorization + free_count / free_variables_per_step;
  if (free_count <= 2 * minimum) return false;
  int count = 0;
  for (const int j : factor.free_variables())
    count +=
        static_cast<int>(std::max(program.floors[j] - x_[j], x_[j] - program.ceilings[j]) > 0.0);
  // The rest must still have room for the active rows.
  if (count < minimum || free_count - count < factor.normal_count()) return false;
  for (const int j : factor.free_variables()) {
    if (x_[j] < program.floors[j] || x_[j] > program.ceilings[j])
      set_.guess(j, x_[j] < program.floors[j] ? Side::lower : Side::upper);
  }
  pivot_count_ += count;
  return true;
}

void ActiveSetQp::drop(int position) {
  const int item = set_.active()[position];
  set_.program.add_normal(item, std::exchange(set_.multipliers[item], 0.0), slopes_);
  set_.drop(position);
  ++pivot_count_;
}

// Raises the multiplier of a violated item until it is on its bound, dropping whatever would get
// the wrong sign on the way. Returns false, with a certificate, if nothing can bring it there.
bool ActiveSetQp::enforce(int item) {
  QpProgram& program = set_.program;
  const Side side = program.values[item] < program.lower[item] ? Side::lower : Side::upper;
  const double sign = sign_of(side);
  double violation = side == Side::lower ? program.lower[item] - program.values[item]
                                         : program.values[item] - program.upper[item];
  for (bool is_first = true;; is_first = false) {
    const bool moves = find_direction(item);
    if (!moves && is_first) {
      double magnitude = 0.0;
      if (implied_violation(item, sign, magnitude) <=
          std::max(program.tolerances[item], qp_tolerance::noise * magnitude)) {
        program.set_margin(item, 2.0 * violation);
        set_.invalidate_variable_margins();
        return true;
      }
    }
    double length = moves ? violation / set_.factor.remainder_square() : infinity;
    int blocking = -1;  // a position among the normals, or after those a variable
    const auto limit = [&](int blocker, int held, double multiplier, double change) {
      const double rate = -sign_of(set_.side(held)) * sign * change;
      const double room = std::max(sign_of(set_.side(held)) * multiplier, 0.0);
      if (!(rate > 0.0 && room < length * rate) || program.is_equality(held)) return;
      length = room / rate;
      blocking = blocker;
    };
    const int count = set_.factor.normal_count();
    for (int k = 0; k < count; ++k)
      limit(k, set_.active()[k], set_.multipliers[set_.active()[k]], multiplier_step_[k]);
    for (const int j : set_.eliminated()) limit(count + j, j, slopes_[j], slope_step_[j]);

    if (length == infinity) {
      std::fill(set_.multipliers.begin(), set_.multipliers.end(), 0.0);
      for (int k = 0; k < count; ++k)
        set_.multipliers[set_.active()[k]] = sign * multiplier_step_[k];
      set_.multipliers[item] = sign;
      return false;
    }
    take_step(sign * length, moves);
    set_.multipliers[item] += sign * length;
    if (blocking < 0) break;
    if (moves) violation = std::max(violation - length * set_.factor.remainder_square(), 0.0);
    if (blocking < count) {
      drop(blocking);
    } else {
      set_.release(blocking - count);
      ++pivot_count_;
    }
  }
  set_.activate(item, side);
  ++pivot_count_;
  return true;
}

// The changes that go with a unit rise in the item's multiplier. Returns whether x moves; if not,
// the item depends on the active set, and changes that are mere rounding error are made zero.
bool ActiveSetQp::find_direction(int item) {
  const QpProgram& program = set_.program;
  WorkingFactor& factor = set_.factor;
  const bool moves = factor.split(set_.normal(item));
  const int count = factor.normal_count();
  multiplier_step_.allocate(count);
  for (int k = 0; k < count; ++k) multiplier_step_[k] = -factor.coordinates()[k];
  factor.solve_triangle(multiplier_step_);
  if (moves) {
    scratch_ = factor.remainder();
    factor.expand(scratch_, step_);
  } else {
    const double minimum = qp_tolerance::cancellation * std::sqrt(factor.whole_square());
    for (int k = 0; k < count; ++k) {
      if (std::abs(multiplier_step_[k]) * factor.normal_length(k) <= minimum)
        multiplier_step_[k] = 0.0;
    }
  }
  find_slope_changes(moves);
  if (set_.eliminated().empty()) return moves;
  program.add_normal(item, -1.0, slope_step_);
  if (moves) return true;
  for (const int j : set_.eliminated()) {
    double magnitude = 0.0;
    for (int k = 0; k < count; ++k) {
      if (program.is_row(set_.active()[k]))
        magnitude += std::abs(multiplier_step_[k] * program.row_of(set_.active()[k])[j]);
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
  add(sign > 0.0 ? set_.program.lower[item] : set_.program.upper[item]);
  for (int k = 0; k < set_.factor.normal_count(); ++k)
    add(multiplier_step_[k] * set_.target(set_.active()[k]));
  for (const int j : set_.eliminated()) add(slope_step_[j] * x_[j]);
  return sign * sum;
}

}  // namespace kelley
