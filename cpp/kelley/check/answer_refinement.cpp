#include "kelley/check/answer_refinement.hpp"

#include <cmath>

#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/point_refinement.hpp"
#include "kelley/model/units.hpp"

namespace kelley {
namespace {

// The violations of a point may use this fraction of the gap, and the bound has the rest.
constexpr double violation_fraction = 0.25;
// Errors of this many gaps can be refined away.
constexpr double refinable_gaps = 1e3;

}  // namespace

double settled_gap(const Evaluation& point, double gap) {
  const double zero =
      allowed_gap(point.model(), point.objective(), gap) * std::pow(quantity_of(point.x()), 2);
  return std::max(aimed_gap(point, gap), zero);
}

bool is_worth_refining(const Evaluation& point, const Multipliers& multipliers, const Proof& proof,
                       double gap) {
  return optimality_error(point, multipliers, proof.estimate(point)) <=
         refinable_gaps * widest_gap(point.model(), point.objective(), gap);
}

double refine_answer(const Settings& settings, Monitor& monitor, Evaluation& point,
                     Multipliers& multipliers) {
  const double worth = optimality_error(point, multipliers, point.objective());
  if (!point.is_feasible(settings.feasibility) ||
      worth > violation_fraction * aimed_gap(point, settings.gap)) {
    if (!refine_point(settings.feasibility, monitor, point))
      return Proof().bound(point, multipliers);
  }
  return refine_bound(point, aimed_gap(point, settings.gap), monitor, multipliers);
}

}  // namespace kelley
