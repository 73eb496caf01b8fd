#include "kelley/mip/cuts/function_cuts.hpp"

#include <cmath>
#include <random>

#include "kelley/linalg/products.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A tangent this many times steeper than at a good point is first tried nearer to that point.
constexpr double max_steepening = 1e4;
// Halvings of the way from a good point to the target.
constexpr int max_halvings = 50;
constexpr int max_guesses = 40;
// Below this a switch is off, and dividing by it would only magnify noise.
constexpr double min_switch = 1e-6;
// A secant that rises by less than this fraction of its values has a slope with too few digits to
// hold far away. The tangent takes its place.
constexpr double min_rise = 1e-7;

// A point of the range: 0 is its lower end and 1 its upper, within a window of moderate numbers.
double within(Interval range, double fraction) {
  constexpr double width = 4.0;
  const double center = std::clamp(0.0, range.lower, range.upper);
  const double reach = width * std::max(1.0, std::abs(center));
  return std::lerp(std::max(range.lower, center - reach), std::min(range.upper, center + reach),
                   fraction);
}

// The arguments as the user's variables, which is how a function takes them.
Vector as_user_point(const Formulation& formulation, const ConvexFunction& function,
                     const Vector& arguments) {
  Vector point(formulation.user_variables);
  for (int k = 0; k < arguments.size(); ++k) point[function.support()[k]] = arguments[k];
  return point;
}

// Writes the gradient of the anchor's cut, and returns its value at the point. Near the null space
// of a singular matrix both may be nothing but rounding error, which the scaling of cuts would turn
// into a deep one. So such a slope counts as zero, and the cut gives way by the error of its terms.
double linearize_at_anchor(const NonlinearConstraint& constraint, const Vector& anchor,
                           const Vector& point, Vector& gradient) {
  const ConvexFunction& function = *constraint.function;
  gradient.assign(point.size(), 0.0);
  const double constant = function.minorant(anchor, gradient.data());
  Vector terms(point.size());
  double all_terms = function.add_minorant_terms(anchor, 1.0, terms.data());
  for (int k = 0; k < point.size(); ++k) {
    if (std::abs(gradient[k]) <= tolerance::certificate_margin * terms[k]) gradient[k] = 0.0;
    all_terms += terms[k] * std::abs(point[k]);
  }
  const double value = constant + dot(gradient, point) - tolerance::certificate_margin * all_terms;
  set_scaled(constraint.weight, gradient, gradient.data());
  return std::isfinite(value) ? constraint.weight * value : infinity;
}

}  // namespace

FunctionCuts::FunctionCuts(const Formulation& formulation, Monitor& monitor)
    : formulation_(formulation),
      monitor_(monitor),
      evaluator_(formulation),
      memories_(formulation.nonlinear.size()) {
  for (int c = 0; c < std::ssize(memories_); ++c) {
    const NonlinearConstraint& constraint = formulation.nonlinear[c];
    if (constraint.kind != ConstraintKind::function) continue;
    for (const LinearForm& argument : constraint.arguments)
      memories_[c].ranges.push_back(formulation.range(argument));
    if (constraint.off_point.empty()) continue;
    memories_[c].off_value =
        as_semidefinite(*constraint.function) && evaluate(constraint, constraint.off_point)
            ? value_
            : evaluator_.value(constraint, constraint.off_point);
  }
}

bool FunctionCuts::evaluate(const NonlinearConstraint& constraint, const Vector& point) {
  if (constraint.is_oracle() && monitor_.stop_reason()) return false;
  if (const Semidefinite* block = as_semidefinite(*constraint.function)) {
    Vector anchor;
    block->anchor_at(as_user_point(formulation_, *block, point), anchor);
    value_ = linearize_at_anchor(constraint, anchor, point, gradient_);
  } else {
    value_ = evaluator_.linearize(constraint, point, gradient_);
  }
  return value_ < infinity;
}

// Leaves the function evaluated at the point if it has had to look for one.
bool FunctionCuts::find_good_point(int c) {
  Memory& memory = memories_[c];
  if (!memory.good_point.empty()) return true;
  std::minstd_rand random(c + 1);
  trial_.allocate(std::ssize(memory.ranges));
  for (int guess = 0; guess < max_guesses; ++guess) {
    for (int k = 0; k < trial_.size(); ++k) {
      const double drawn = static_cast<double>(random()) / std::minstd_rand::max();
      trial_[k] = within(memory.ranges[k], guess == 0 ? 0.5 : guess == 1 ? 0.75 : drawn);
    }
    if (!evaluate(formulation_.nonlinear[c], trial_)) continue;
    memory.good_point = trial_;
    memory.good_slope = std::max(1.0, largest_magnitude(gradient_));
    return true;
  }
  return false;
}

// From the value and gradient at the point. Where the switch is off the cut is raised to the
// function's own value there.
LinearForm FunctionCuts::cut_from(int c, const Vector& point) const {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  const double intercept = value_ - dot(gradient_, point);
  LinearForm cut = LinearForm::of_constant(intercept);
  for (int k = 0; k < point.size(); ++k) {
    if (gradient_[k] != 0.0) cut.add(gradient_[k], constraint.arguments[k]);
  }
  if (!constraint.off_point.empty()) {
    const double rise = memories_[c].off_value - intercept - dot(gradient_, constraint.off_point);
    cut.constant += rise;
    cut.add(-rise, constraint.scale);
  }
  cut.add(-1.0, constraint.limit);
  return cut;
}

void FunctionCuts::seed(int c, bool at_ends, std::vector<LinearForm>& cuts) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  Memory& memory = memories_[c];
  if (const ConicFunction* cone = constraint.function->as_conic()) {
    std::vector<Vector> anchors;
    cone->append_first_anchors(anchors);
    append_anchored(c, anchors, cuts);
  }
  memory.good_point.clear();
  if (!find_good_point(c)) return;
  cuts.push_back(cut_from(c, memory.good_point));
  if (!at_ends || memory.ranges.size() != 1) return;
  for (const double end : {memory.ranges.front().lower, memory.ranges.front().upper}) {
    trial_.assign(1, end);
    if (std::isfinite(end) && evaluate(constraint, trial_) &&
        std::abs(gradient_[0]) <= max_steepening * memory.good_slope) {
      cuts.push_back(cut_from(c, trial_));
    }
  }
}

std::optional<LinearForm> FunctionCuts::cut_at(int c, const Vector& x, double step) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  Memory& memory = memories_[c];
  const double on = constraint.scale.at(x);
  target_.allocate(std::ssize(constraint.arguments));
  for (int k = 0; k < target_.size(); ++k) {
    double value = constraint.arguments[k].at(x);
    if (std::isnan(value)) return std::nullopt;
    if (!constraint.off_point.empty() && on > min_switch)
      value = constraint.off_point[k] + (value - constraint.off_point[k]) / on;
    target_[k] = std::clamp(value, memory.ranges[k].lower, memory.ranges[k].upper);
  }
  if (step > 0.0 && !constraint.is_oracle()) {
    if (std::optional<LinearForm> cut = secant(c, step)) return cut;
  }
  if (!evaluate(constraint, target_)) return step_back(c, x);
  LinearForm cut = cut_from(c, target_);
  const double slope = largest_magnitude(gradient_);
  if (memory.good_point.empty()) {
    memory.good_point = target_;
    memory.good_slope = std::max(1.0, slope);
  }
  if (slope > max_steepening * memory.good_slope && cut.at(x) > 0.0) {
    if (std::optional<LinearForm> gentler = step_back(c, x)) return gentler;
  }
  return cut;
}

void FunctionCuts::append_further_cuts(int c, std::vector<LinearForm>& cuts) {
  const ConvexFunction& function = *formulation_.nonlinear[c].function;
  if (function.kind() != ConvexFunction::Kind::semidefinite) return;
  std::vector<Vector> anchors;
  function.as_conic()->append_further_anchors(as_user_point(formulation_, function, target_),
                                              anchors);
  append_anchored(c, anchors, cuts);
}

// An anchor's cut is affine, so its value at the origin is its constant.
void FunctionCuts::append_anchored(int c, const std::vector<Vector>& anchors,
                                   std::vector<LinearForm>& cuts) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  if (anchors.empty()) return;
  const Vector origin(std::ssize(constraint.arguments));
  for (const Vector& anchor : anchors) {
    value_ = linearize_at_anchor(constraint, anchor, origin, gradient_);
    if (value_ < infinity) cuts.push_back(cut_from(c, origin));
  }
}

// Through the lattice points on either side of the target.
std::optional<LinearForm> FunctionCuts::secant(int c, double step) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  const Memory& memory = memories_[c];
  const double origin = constraint.arguments.front().constant;
  const double below = std::min(origin + step * std::floor((target_[0] - origin) / step),
                                memory.ranges.front().upper - step);
  if (below < memory.ranges.front().lower - 0.5 * step) return std::nullopt;
  trial_.assign(1, below + step);
  const double next = evaluator_.value(constraint, trial_);
  trial_[0] = below;
  value_ = evaluator_.value(constraint, trial_);
  if (next != value_ && std::abs(next - value_) < min_rise * std::abs(value_)) return std::nullopt;
  gradient_.assign(1, (next - value_) / step);
  if (!(std::abs(gradient_[0]) <= max_steepening * memory.good_slope)) return std::nullopt;
  return cut_from(c, trial_);
}

// Bisects the way from the good point to the target for a tangent that cuts x off, and among those
// prefers a gentle one.
std::optional<LinearForm> FunctionCuts::step_back(int c, const Vector& x) {
  if (!find_good_point(c)) return std::nullopt;
  const Memory& memory = memories_[c];
  std::optional<LinearForm> best;
  Interval fractions{0.0, 1.0};
  trial_.allocate(target_.size());
  for (int halving = 0; halving < max_halvings; ++halving) {
    const double fraction = 0.5 * (fractions.lower + fractions.upper);
    for (int k = 0; k < trial_.size(); ++k)
      trial_[k] = std::lerp(memory.good_point[k], target_[k], fraction);
    if (!evaluate(formulation_.nonlinear[c], trial_)) {
      fractions.upper = fraction;
      continue;
    }
    LinearForm cut = cut_from(c, trial_);
    if (cut.at(x) <= 0.0) {
      if (best) break;
      fractions.lower = fraction;
      continue;
    }
    best = std::move(cut);
    if (largest_magnitude(gradient_) <= max_steepening * memory.good_slope) break;
    fractions.upper = fraction;
  }
  return best;
}

}  // namespace kelley
