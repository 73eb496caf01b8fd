#include "kelley/cutting/best_feasible.hpp"

#include "kelley/check/proof.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/oracle.hpp"

namespace kelley {
namespace {

// The step back goes this much further than the estimate of the boundary, so as to land inside.
constexpr double overshoot = 1.02;

// The fraction of the way from an outer point to an inner one at which a function reaches zero. By
// convexity the chord's root is never too short. The parabola that also has the outer slope is
// exact for a quadratic.
double chord_root(double outer, double inner) { return outer / (outer - inner); }

double parabola_root(double outer, double slope, double inner) {
  const double bend = inner - outer - slope;
  return 2 * outer / (std::sqrt(slope * slope - 4 * bend * outer) - slope);
}

}  // namespace

const Evaluation* BestFeasible::offer(const Evaluation& point, Solution& solution) {
  if (keep_if_best(point, solution)) keep_if_deepest(point);
  const bool is_outside = !is_feasible_at_seen_size(point, feasibility_);
  if (!is_outside || inner_x_.empty() || point.violation() == infinity) return nullptr;
  step_back(point, false);
  if (!keep_if_best(boundary_, solution) && boundary_.violation() < infinity) {
    step_back(boundary_, true);
    keep_if_best(boundary_, solution);
  }
  return &boundary_;
}

void BestFeasible::step_back(const Evaluation& outside, bool is_cautious) {
  Vector way = inner_x_;
  add_scaled(-1.0, outside.x().data(), way);
  Vector local;
  double fraction = 0.0;
  for (int i = 0; i < model_->constraint_count(); ++i) {
    const double value = outside.constraint_value(i);
    if (!(value > 0.0)) continue;
    double root = chord_root(value, inner_values_[i]);
    if (!is_cautious) {
      model_->constraints[i]->gather(way, local);
      const double slope = dot(local, outside.constraint_gradient(i));
      const double guess = overshoot * parabola_root(value, slope, inner_values_[i]);
      if (guess > 0.0) root = std::min(root, guess);
    }
    fraction = std::max(fraction, root);
  }
  Vector x = outside.x();
  add_scaled(fraction, way.data(), x);
  boundary_.evaluate(*model_, x);
}

// Returns whether the point is feasible. One that uses its tolerance is the worse for it, by what
// its violations are worth and by how far it falls below the bound.
bool BestFeasible::keep_if_best(const Evaluation& point, Solution& solution) {
  if (!is_feasible_at_seen_size(point, feasibility_)) return false;
  const double bound = solution.bound;
  const auto error = [&](const Evaluation& at) {
    return optimality_error(at, solution.multipliers, bound);
  };
  const bool is_better = !has_best_ || (bound > -infinity ? error(point) < error(best_)
                                                          : point.objective() < best_.objective());
  if (is_better) {
    has_best_ = true;
    best_ = point;
    solution.x = point.x();
  }
  return true;
}

void BestFeasible::keep_if_deepest(const Evaluation& point) {
  Vector values(model_->constraint_count());
  for (int i = 0; i < values.size(); ++i) values[i] = point.constraint_value(i);
  if (values.empty()) return;
  if (!(std::ranges::max(values) < (inner_x_.empty() ? 0.0 : std::ranges::max(inner_values_))))
    return;
  inner_x_ = point.x();
  inner_values_ = std::move(values);
}

}  // namespace kelley
