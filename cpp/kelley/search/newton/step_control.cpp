#include "kelley/search/newton/step_control.hpp"

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A full step that bends this much more than assumed still converges. Holding it to the penalty
// function instead would reject good steps near the solution (the Maratos effect).
constexpr double tolerated_bend = 4.0;
// The penalty is exact once it exceeds the multiplier.
constexpr double penalty_per_multiplier = 2.0;
constexpr int bisections = 60;
constexpr double length_precision = 0.02;
constexpr double longest_first_step = 1e3;

}  // namespace

// Where the parabola rises through zero, from a negative value.
double StepControl::Parabola::crossing() const {
  return -2.0 * value / (slope + std::sqrt(slope * slope - 4.0 * bend * value));
}

double StepControl::judge(const Evaluation& from, const Evaluation& to, const Vector& step,
                          double energy, const Multipliers& multipliers, bool is_first,
                          Curvature& curvature) {
  const Model& model = from.model();
  fit(from, to, step);
  if (is_first && std::ranges::all_of(multipliers.constraints,
                                      [](double multiplier) { return multiplier == 0.0; })) {
    if (const double length = scale_first_step(from, curvature); length > 0.0) return length;
  }

  double bend = objective_.bend;
  double noise = std::abs(from.objective());
  for (int i = 0; i < model.constraint_count(); ++i) {
    Parabola& constraint = constraints_[i];
    const double multiplier = -multipliers.constraints[i];
    constraint.penalty =
        multiplier > 0.0 ? penalty_per_multiplier * multiplier : curvature.natural_weight(i);
    bend += multiplier > 0.0 ? multiplier * constraint.bend
                             : constraint.penalty * std::max(constraint.at(1.0), 0.0);
    noise += multiplier * model.constraints[i]->size();
  }
  double length = 1.0;
  if (bend > 0.5 * tolerated_bend * energy + tolerance::rounding * noise) {
    for (int i = 0; i < model.row_count(); ++i) {
      const double excess = std::max({model.row_lower[i] - from.activities()[i],
                                      from.activities()[i] - model.row_upper[i], 0.0});
      objective_.slope -= penalty_per_multiplier * std::abs(multipliers.rows[i]) * excess;
    }
    if (merit(1.0) >= merit(0.0)) length = minimize_merit();
  }

  for (int i = 0; i < model.constraint_count(); ++i) {
    const Parabola& constraint = constraints_[i];
    double weight = -multipliers.constraints[i];
    if (weight <= 0.0 && constraint.at(1.0) > 0.0 && constraint.value < 0.0) {
      // It would have stopped the step, and gets the multiplier that balances the slope there.
      const double crossing = constraint.crossing();
      weight = curvature.weight(i) + (1.0 - crossing) * energy / constraint.slope_at(crossing);
    }
    if (weight > 0.0) {
      curvature.set_weight(i, weight);
    } else if (length == 1.0) {
      curvature.fade(i);
    }
  }
  return length;
}

void StepControl::fit(const Evaluation& from, const Evaluation& to, const Vector& step) {
  const Model& model = from.model();
  objective_.slope = dot(step, from.objective_gradient());
  objective_.bend = model.curved_objective
                        ? std::max(to.objective() - from.objective() - objective_.slope, 0.0)
                        : 0.0;
  constraints_.resize(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = *model.constraints[i];
    const bool is_whole = function.support_size() == step.size();
    if (!is_whole) function.gather(step, local_step_);
    const double value = from.constraint_value(i);
    const double slope = dot(is_whole ? step : local_step_, from.constraint_gradient(i));
    // Not std::max, which would keep the NaN of a constraint without a right side.
    const double bend = to.constraint_value(i) - value - slope;
    constraints_[i] = {value, slope, bend > 0.0 ? bend : 0.0, 0.0};
  }
}

// With a linear objective, dividing the weights by some factor stretches the step by it, as long
// as no row or bound is in the way. Returns zero where this does not apply.
double StepControl::scale_first_step(const Evaluation& from, Curvature& curvature) const {
  if (from.strict_violation() > 0.0 || constraints_.empty()) return 0.0;
  double length = infinity;
  int blocking = 0;
  for (int i = 0; i < std::ssize(constraints_); ++i) {
    if (!(constraints_[i].value < 0.0)) return 0.0;
    if (const double crossing = constraints_[i].crossing(); crossing < length) {
      length = crossing;
      blocking = i;
    }
  }
  if (from.model().curved_objective) {
    if (!(length < 1.0)) return 0.0;
    curvature.set_weight(blocking, std::max(-objective_.slope_at(length), 0.0) /
                                       constraints_[blocking].slope_at(length));
    return length;
  }
  if (!(length < longest_first_step)) return 0.0;
  for (int i = 0; i < std::ssize(constraints_); ++i)
    curvature.set_weight(i, curvature.weight(i) / length);
  return length;
}

double StepControl::merit(double length) const {
  double sum = objective_.at(length);
  for (const Parabola& constraint : constraints_)
    sum += constraint.penalty * std::max(constraint.at(length), 0.0);
  return sum;
}

// By bisection on the slope. The far end of the bracket is returned, so that a constraint which
// stops the step is just violated there, and enters the next master.
double StepControl::minimize_merit() const {
  double low = 0.0;
  double high = 1.0;
  for (int pass = 0; pass < bisections && high - low > length_precision * high; ++pass) {
    const double middle = 0.5 * (low + high);
    double slope = objective_.slope_at(middle);
    for (const Parabola& constraint : constraints_) {
      if (constraint.at(middle) > 0.0) slope += constraint.penalty * constraint.slope_at(middle);
    }
    (slope < 0.0 ? low : high) = middle;
  }
  // No descent at all means that the penalties are too low to be exact, and say nothing.
  return low > 0.0 ? high : 1.0;
}

}  // namespace kelley
