#include "kelley/newton/step_control.hpp"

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

double StepControl::judge(const Step& step, const ActiveSetQp& master, const ConeTerms& cones,
                          Curvature& curvature) {
  fit(step, master, cones);
  if (step.kind == Step::Kind::first) {
    if (const double length = scale_first_step(step, curvature); length > 0.0) return length;
  }
  const bool is_doubtful = step.kind != Step::Kind::forced && has_bent_too_much(step, curvature);
  const double length = is_doubtful ? shorten(step) : 1.0;
  update_weights(step, length, curvature);
  return length;
}

void StepControl::fit(const Step& step, const ActiveSetQp& master, const ConeTerms& cones) {
  const Model& model = step.from.model();
  const double slope = dot(step.change, step.from.objective_gradient());
  objective_ = {0.0, slope,
                model.curved_objective ? step.to.objective() - step.from.objective() : slope};
  constraints_.resize(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i) {
    const double start = step.from.constraint_value(i);
    const double end = step.to.constraint_value(i);
    const double cut_slope = dot(step.change, master.row(model.row_count() + i));
    if (model.constraints[i]->as_cone() == nullptr || start == -infinity) {
      constraints_[i] = {start, cut_slope, end};
    } else if (cones.is_smooth(i)) {
      const auto& cone = *model.constraints[i]->as_cone();
      constraints_[i] = {start, cut_slope, end, cone.radius(step.from.x()),
                         cone.radius(step.to.x())};
    } else {
      constraints_[i] = {start, end - start, end};  // to or from the apex, a cone is straight
    }
  }
}

// With a linear objective, dividing the weights by some factor stretches the step by it, as long
// as no row or bound is in the way. Returns zero where this does not apply.
double StepControl::scale_first_step(const Step& step, Curvature& curvature) const {
  if (step.from.violation() > 0.0) return 0.0;
  double length = infinity;
  int blocking = 0;
  for (int i = 0; i < std::ssize(constraints_); ++i) {
    if (!(constraints_[i].start() < 0.0)) return 0.0;
    if (const double crossing = constraints_[i].crossing(); crossing > 0.0 && crossing < length) {
      length = crossing;
      blocking = i;
    }
  }
  if (step.from.model().curved_objective) {
    if (!(length < 1.0)) return 0.0;
    curvature.set_weight(blocking, std::max(-objective_.slope_at(length), 0.0) /
                                       constraints_[blocking].slope_at(length));
    return length;
  }
  if (!(length < longest_first_step)) return 0.0;
  for (int i = 0; i < std::ssize(constraints_); ++i) {
    curvature.set_weight(i, curvature.weight(i) / length - step.multipliers.constraints[i]);
  }
  return length;
}

// A constraint without a multiplier counts by its violation, at its natural weight.
bool StepControl::has_bent_too_much(const Step& step, const Curvature& curvature) {
  const Model& model = step.from.model();
  double bend = objective_.bend();
  double magnitude = std::abs(step.from.objective());
  penalties_.allocate(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i) {
    const double multiplier = -step.multipliers.constraints[i];
    if (multiplier > 0.0) {
      penalties_[i] = penalty_per_multiplier * multiplier;
      bend += multiplier * constraints_[i].bend();
      magnitude += multiplier * model.constraints[i]->size();
    } else {
      penalties_[i] = curvature.natural_weight(i);
      bend += penalties_[i] * std::max(constraints_[i].end(), 0.0);
    }
  }
  return bend > 0.5 * tolerated_bend * step.energy + tolerance::rounding * magnitude;
}

// Minimises the penalty function by bisection on its slope. The far end of the bracket is
// returned, so that a constraint which stops the step is just violated, and enters the next master.
double StepControl::shorten(const Step& step) const {
  const Model& model = step.from.model();
  double row_penalty = 0.0;  // falls linearly to zero
  for (int i = 0; i < model.row_count(); ++i) {
    row_penalty += penalty_per_multiplier * std::abs(step.multipliers.rows[i]) *
                   std::max(step.from.row_excess(i), 0.0);
  }
  double rise = objective_.end() - row_penalty;
  for (int i = 0; i < model.constraint_count(); ++i) {
    rise += penalties_[i] *
            (std::max(constraints_[i].end(), 0.0) - std::max(constraints_[i].start(), 0.0));
  }
  if (rise < 0.0) return 1.0;

  double low = 0.0;
  double high = 1.0;
  for (int pass = 0; pass < bisections && high - low > length_precision * high; ++pass) {
    const double middle = 0.5 * (low + high);
    double slope = objective_.slope_at(middle) - row_penalty;
    for (int i = 0; i < model.constraint_count(); ++i) {
      if (constraints_[i].end() > 0.0 || constraints_[i].start() > 0.0) {
        slope += constraints_[i].at(middle) > 0.0 ? penalties_[i] * constraints_[i].slope_at(middle)
                                                  : 0.0;
      }
    }
    (slope < 0.0 ? low : high) = middle;
  }
  // No descent at all means that the penalties are too low to be exact, and say nothing.
  return low > 0.0 ? high : 1.0;
}

void StepControl::update_weights(const Step& step, double length, Curvature& curvature) const {
  for (int i = 0; i < std::ssize(constraints_); ++i) {
    const Section& constraint = constraints_[i];
    double weight = -step.multipliers.constraints[i];
    if (weight <= 0.0 && constraint.end() > 0.0 && constraint.start() < 0.0) {
      // It would have stopped the step, and gets the multiplier that balances the slope there.
      const double crossing = constraint.crossing();
      weight = curvature.weight(i) + (1.0 - crossing) * step.energy / constraint.slope_at(crossing);
    }
    if (weight > 0.0 && weight < infinity) {
      curvature.set_weight(i, weight);
    } else if (length == 1.0) {
      curvature.fade(i);
    }
  }
}

}  // namespace kelley
