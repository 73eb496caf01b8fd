#include "kelley/search/concavity.hpp"

#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

double largest_sag(const Model& model, const ConvexFunction& function, const Vector& x) {
  if (function.kind() != ConvexFunction::Kind::quadratic) return 0.0;
  const Vector& concavity = static_cast<const Quadratic&>(function).form().concavity();
  double sag = 0.0;
  for (int k = 0; k < concavity.size(); ++k) {
    const int j = function.support()[k];
    double width = model.upper[j] - model.lower[j];
    if (width == infinity) width = std::max(1.0, x.empty() ? 0.0 : std::abs(x[j]));
    sag += 0.5 * concavity[k] * width * width;
  }
  return sag;
}

}  // namespace

bool allow_for_concavity(const Model& model, const Settings& settings, Solution& solution) {
  const bool is_priced = solution.has_duals() && model.integers.empty();
  double loss = 0.0;
  if (model.curved_objective && solution.status != Status::infeasible)
    loss = largest_sag(model, *model.curved_objective, solution.x);
  for (int i = 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = *model.constraints[i];
    const double sag = largest_sag(model, function, solution.x);
    if (sag <= settings.feasibility * std::min(1.0, function.size())) continue;
    // Without a multiplier nothing says what the points that were cut off could gain.
    loss += is_priced ? -solution.multipliers.constraints[i] * sag : infinity;
  }
  if (loss == 0.0) return false;
  solution.bound = loss == infinity ? -infinity : solution.bound - loss;
  return true;
}

}  // namespace kelley
