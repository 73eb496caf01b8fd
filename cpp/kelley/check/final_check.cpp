#include "kelley/check/final_check.hpp"

#include <cmath>

#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/concavity.hpp"
#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/ray.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

void demote(Solution& solution, const char* reason) {
  solution.status = Status::stalled;
  solution.message = reason;
}

constexpr const char* concavity_matters =
    "a Q is slightly indefinite, and within these bounds that may matter";

// The data are uncertain by their concavity, so that is held to the widest gap.
void charge_concavity(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution) {
  const double charge = concavity_charge(model, settings, monitor, solution);
  if (charge == 0.0) return;
  solution.bound -= charge;
  if (solution.status == Status::optimal &&
      !(solution.objective - solution.bound <=
        widest_gap(model, solution.objective, settings.gap))) {
    // The charge is only a rough one if time ran out while it was being found.
    solution.status = monitor.stop_reason().value_or(Status::stalled);
    if (solution.status == Status::stalled) solution.message = concavity_matters;
  }
}

// After a claim of infeasibility, whether or not it has held.
void drop_point(Solution& solution) {
  solution.x.clear();
  solution.objective = solution.violation = not_a_number;
  solution.bound = solution.status == Status::infeasible ? infinity : -infinity;
}

void move_into_domain(const Model& model, Vector& x) {
  model.clip(x);
  for (const int j : model.integers) x[j] = std::nearbyint(x[j]) + 0.0;
}

void negate(Vector& vector) {
  for (double& entry : vector) entry = 0.0 - entry;
}

// A certificate of infeasibility does not involve the objective, and keeps its signs.
void turn_to_maximum(Solution& solution) {
  solution.objective = 0.0 - solution.objective;
  solution.bound = 0.0 - solution.bound;
  if (solution.status == Status::infeasible) return;
  negate(solution.multipliers.rows);
  negate(solution.multipliers.constraints);
  negate(solution.bound_multipliers);
}

void note_assumed_convexity(const Model& model, Solution& solution) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    if (!model.function(i).is_assumed_convex()) continue;
    if (solution.message.empty()) solution.message = default_message(solution.status);
    solution.message +=
        "; convexity is assumed, not proven, first for " + model.describe_function(i);
    return;
  }
}

// There rounding decides the direction of the gradient, and `verify` would find another.
bool is_near_apex(const Evaluation& point, int i) {
  const ConvexFunction& function = *point.model().constraints[i];
  if (function.as_cone() == nullptr) return false;
  const double length = point.constraint_value(i) + function.as_cone()->radius(point.x());
  double terms = 0.0;
  for (const int j : function.support()) terms += std::abs(point.x()[j]);
  return tolerance::benign_cancellation * length <= function.size() * terms;
}

int find_crossing(const Vector& lower, const Vector& upper) {
  for (int k = 0; k < lower.size(); ++k) {
    // Also true of two sides that are the same infinity.
    if (!(upper[k] - lower[k] >= 0.0)) return k;
  }
  return -1;
}

}  // namespace

void FinalCheck::confirm(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution, const Evaluation* latest) {
  if (solution.has_multipliers) solution.multipliers.tidy(model);
  if (solution.status != Status::infeasible) {
    check_point(model, settings, monitor, solution, latest, Refining::yes);
    charge_concavity(model, settings, monitor, solution);
  } else if (report_crossed_bounds(model, solution)) {
    solution.has_multipliers = false;
    drop_point(solution);
  } else {
    check_certificate(model, settings, monitor, solution);
    drop_point(solution);
  }
  if (solution.status != Status::unbounded) solution.ray.clear();
}

bool FinalCheck::accepts(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution, Refining refining) {
  solution.multipliers.tidy(model);
  check_point(model, settings, monitor, solution, nullptr, refining);
  charge_concavity(model, settings, monitor, solution);
  if (solution.status != Status::optimal || solution.violation > settings.feasibility) return false;
  const double error = std::abs(solution.objective - solution.bound);
  return error <= settings.gap * std::abs(solution.objective) ||
         error <= settled_gap(evaluation_, settings.gap) ||
         error <= tolerance::rounding * proof_.magnitude(evaluation_, solution.multipliers);
}

void FinalCheck::present(const Model& model, Solution& solution) {
  // With an open gap it costs nothing to round the bound outward, past the error of its own sum.
  if (solution.status != Status::optimal && !model.is_discrete() && std::isfinite(solution.bound))
    solution.bound -= tolerance::certificate_margin * std::abs(solution.bound);
  if (!solution.x.empty()) {
    const double lead = solution.objective - solution.bound;
    solution.gap = std::abs(lead) / std::max(1.0, std::abs(solution.objective));
    if (lead < 0.0 && solution.status == Status::optimal) {
      // The point uses its tolerance. A lower bound is still one, and this one keeps the gap.
      solution.bound = solution.objective + lead;
    } else if (lead < 0.0 && solution.status == Status::stalled) {
      solution.message =
          "the point uses its tolerance to beat the proven bound; "
          "the feasible set may have no interior";
    }
  }
  note_assumed_convexity(model, solution);
  if (model.maximize) turn_to_maximum(solution);
}

const Evaluation& FinalCheck::evaluate(const Model& model, const Vector& x,
                                       const Evaluation* latest) {
  if (latest != nullptr && std::ranges::equal(latest->x(), x)) return *latest;
  evaluation_.evaluate(model, x);
  return evaluation_;
}

void FinalCheck::check_certificate(const Model& model, const Settings& settings, Monitor& monitor,
                                   Solution& solution) {
  const bool is_continuous = !model.is_discrete();
  double margin = infinity;
  if (solution.has_multipliers) {
    Multipliers& multipliers = solution.multipliers;
    solution.x.resize(model.variable_count());
    const Evaluation& point = evaluate(model, solution.x, nullptr);
    solution.has_multipliers = refine_certificate(point, monitor, multipliers);
    // The point of a certificate is not returned.
    multipliers.list_tangents(model, solution.x, [](int) { return true; });
    if (is_continuous) margin = proof_.infeasibility_margin(point, multipliers);
    if (is_continuous && !solution.has_multipliers)
      return demote(solution,
                    "the problem looks infeasible, but the certificate does not prove it");
  } else if (is_continuous) {
    return demote(solution, "the problem looks infeasible, but no certificate was found");
  }
  solution.bound_multipliers = proof_.reduced_costs();
  if (!(concavity_charge(model, settings, monitor, solution) < margin)) {
    solution.has_multipliers = false;
    demote(solution, concavity_matters);
  }
  solution.bound_multipliers.clear();
}

// Proves the bound, if there are multipliers, and returns whether the gap is closed. A small
// objective that is the sum of large terms is also allowed the rounding of those, up to the widest
// gap.
bool FinalCheck::check_gap(const Evaluation& point, const Settings& settings, Solution& solution) {
  const Model& model = point.model();
  const double allowed = allowed_gap(model, point.objective(), settings.gap);
  const double widest = widest_gap(model, point.objective(), settings.gap);
  if (model.is_discrete()) return std::abs(point.objective() - solution.bound) <= widest;
  if (solution.status == Status::optimal) solution.bound = -infinity;
  if (!solution.has_multipliers) return false;
  const Multipliers& multipliers = solution.multipliers;
  solution.bound = std::max(solution.bound, proof_.bound(point, multipliers));
  solution.bound_multipliers = proof_.reduced_costs();
  const double error = optimality_error(point, multipliers, solution.bound);
  return error <= allowed ||
         (error <= widest && error <= tolerance::rounding * proof_.magnitude(point, multipliers));
}

void FinalCheck::check_point(const Model& model, const Settings& settings, Monitor& monitor,
                             Solution& solution, const Evaluation* latest, Refining refining) {
  const bool is_provable = !model.is_discrete() && solution.has_multipliers;
  if (std::isnan(solution.bound) || (!model.is_discrete() && solution.status == Status::optimal))
    solution.bound = -infinity;
  bool has_point = solution.x.size() == model.variable_count();
  bool is_closed = false;
  if (has_point) {
    move_into_domain(model, solution.x);
    const Evaluation* point = &evaluate(model, solution.x, latest);
    is_closed = check_gap(*point, settings, solution);
    if (refining == Refining::yes && is_provable && solution.status == Status::optimal &&
        !(is_closed && point->is_feasible(settings.feasibility)) &&
        is_worth_refining(*point, solution.multipliers, proof_, settings.gap)) {
      evaluation_ = *point;
      point = &evaluation_;
      refine_answer(settings, monitor, evaluation_, solution.multipliers);
      solution.x = point->x();
      is_closed = check_gap(*point, settings, solution);
    }
    if (is_provable)
      solution.multipliers.list_tangents(model, solution.x,
                                         [point](int i) { return is_near_apex(*point, i); });
    has_point = point->is_feasible(settings.feasibility);
    solution.objective = has_point ? point->objective() : not_a_number;
    solution.violation = has_point ? point->violation() : not_a_number;
  }
  solution.has_multipliers = solution.has_multipliers && !solution.bound_multipliers.empty();
  if (!has_point) solution.x.clear();

  if (solution.status == Status::optimal) {
    if (!has_point) {
      demote(solution, "the final point violates the constraints by more than the tolerance");
    } else if (!is_closed) {
      demote(solution, "the final point is feasible, but the proven bound does not close the gap");
    }
  } else if (solution.status == Status::unbounded) {
    solution.bound = -infinity;
    solution.has_multipliers = false;
    if (!has_point || !is_improving_ray(model, solution.x, solution.ray)) {
      demote(solution, "the problem looks unbounded, but no feasible point and ray prove it");
    }
  }
}

bool report_crossed_bounds(const Model& model, Solution& solution) {
  if (const int j = find_crossing(model.lower, model.upper); j >= 0) {
    solution.message = "the bounds of " + model.describe_variable(j) + " are crossed";
  } else if (const int i = find_crossing(model.row_lower, model.row_upper); i >= 0) {
    solution.message = "the sides of " + model.describe_row(i) + " are crossed";
  } else {
    return false;
  }
  solution.status = Status::infeasible;
  return true;
}

const char* default_message(Status status) {
  static constexpr const char* messages[] = {
      "the gap and the violation are within tolerance",
      "no point satisfies the constraints",
      "the objective improves without end along a ray",
      "the time limit was reached",
      "the iteration limit was reached",
      "the solve was interrupted",
      "no further progress is possible in floating point",
      "the data are not valid",
  };
  return messages[static_cast<int>(status)];
}

}  // namespace kelley
