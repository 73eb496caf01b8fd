#include "kelley/search/final_check.hpp"

#include <cmath>

#include "kelley/model/cone.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/search/concavity.hpp"

namespace kelley {
namespace {

void demote(Solution& solution, const char* reason) {
  solution.status = Status::stalled;
  solution.message = reason;
}

bool is_gap_closed(const Model& model, const Settings& settings, const Solution& solution) {
  return std::abs(solution.objective - solution.bound) <=
         allowed_gap(model, solution.objective, settings.gap);
}

void check_convexity(const Model& model, const Settings& settings, Solution& solution) {
  if (!allow_for_concavity(model, settings, solution)) return;
  if (solution.status == Status::infeasible ||
      (solution.status == Status::optimal && !is_gap_closed(model, settings, solution))) {
    solution.has_multipliers = solution.has_duals();
    demote(solution, "a Q is slightly indefinite, and within these bounds that may matter");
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

// Leaves the multipliers as the proof reads them.
void tidy_multipliers(const Model& model, Multipliers& multipliers) {
  multipliers.rows.resize(model.row_count());
  multipliers.constraints.resize(model.constraint_count());
  for (int i = 0; i < model.row_count(); ++i) {
    double& y = multipliers.rows[i];
    if (std::isinf(y > 0.0 ? model.row_lower[i] : model.row_upper[i])) y = 0.0;
  }
  for (double& multiplier : multipliers.constraints) multiplier = std::min(multiplier, 0.0);
  std::erase_if(multipliers.tangents,
                [](const Tangent& tangent) { return !(tangent.weight > 0.0); });
  for (const Tangent& tangent : multipliers.tangents) {
    if (tangent.function != objective_index) multipliers.constraints[tangent.function] = 0.0;
  }
  for (const Tangent& tangent : multipliers.tangents) {
    if (tangent.function != objective_index)
      multipliers.constraints[tangent.function] -= tangent.weight;
  }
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
  for (int i = model.curved_objective ? objective_index : 0; i < model.constraint_count(); ++i) {
    if (!model.function(i).is_assumed_convex()) continue;
    if (solution.message.empty()) solution.message = default_message(solution.status);
    solution.message +=
        "; convexity is assumed, not proven, first for " + model.describe_function(i);
    return;
  }
}

// Lists the cuts that a proof took at x, for the constraints whose cut x alone would not convey.
template <class Predicate>
void list_tangents(const Model& model, const Vector& x, Multipliers& multipliers,
                   const Predicate& needs_anchor) {
  std::vector<char> is_listed;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!(multipliers.constraints[i] < 0.0) || !needs_anchor(i)) continue;
    if (is_listed.empty()) {
      is_listed.resize(model.constraint_count() + 1);
      for (const Tangent& tangent : multipliers.tangents) is_listed[tangent.function + 1] = 1;
    }
    if (is_listed[i + 1] != 0) continue;
    multipliers.tangents.push_back({i, -multipliers.constraints[i], {}});
    model.constraints[i]->anchor_at(x, multipliers.tangents.back().anchor);
  }
}

// There rounding decides the direction of the gradient, and `verify` would find another.
bool is_near_apex(const Evaluation& point, int i) {
  const ConvexFunction& function = *point.model().constraints[i];
  if (function.kind() != ConvexFunction::Kind::cone) return false;
  const double length =
      point.constraint_value(i) + static_cast<const Cone&>(function).radius(point.x());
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

void FinalCheck::confirm(const Model& model, const Settings& settings, Solution& solution,
                         const Evaluation* latest) {
  if (solution.has_multipliers) tidy_multipliers(model, solution.multipliers);
  if (solution.status != Status::infeasible) {
    check_point(model, settings, solution, latest);
    check_convexity(model, settings, solution);
  } else if (report_crossed_bounds(model, solution)) {
    solution.has_multipliers = false;
    drop_point(solution);
  } else {
    check_certificate(model, solution);
    drop_point(solution);
    check_convexity(model, settings, solution);
  }
  if (solution.status != Status::unbounded) solution.ray.clear();
}

void FinalCheck::present(const Model& model, Solution& solution) {
  if (!solution.x.empty()) {
    if (solution.status == Status::stalled && solution.bound > solution.objective &&
        solution.message.empty()) {
      solution.message =
          "the point uses its tolerance to beat the proven bound; "
          "the feasible set may have no interior";
    }
    // A point that uses its tolerance can fall below the bound, and a lower bound is still one.
    solution.bound = std::min(solution.bound, solution.objective);
    solution.gap =
        (solution.objective - solution.bound) / std::max(1.0, std::abs(solution.objective));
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

void FinalCheck::check_certificate(const Model& model, Solution& solution) {
  if (solution.has_multipliers) {
    solution.x.resize(model.variable_count());
    solution.has_multipliers =
        proof_.proves_infeasible(evaluate(model, solution.x, nullptr), solution.multipliers);
    // The point of a certificate is not returned.
    list_tangents(model, solution.x, solution.multipliers, [](int) { return true; });
    if (!solution.has_multipliers && model.integers.empty()) {
      demote(solution, "the problem looks infeasible, but the certificate does not prove it");
    }
  } else if (model.integers.empty()) {
    demote(solution, "the problem looks infeasible, but no certificate was found");
  }
}

void FinalCheck::check_point(const Model& model, const Settings& settings, Solution& solution,
                             const Evaluation* latest) {
  const bool is_continuous = model.integers.empty();
  if (std::isnan(solution.bound) || (is_continuous && solution.status == Status::optimal)) {
    solution.bound = -infinity;
  }
  bool has_point = solution.x.size() == model.variable_count();
  if (has_point) {
    move_into_domain(model, solution.x);
    const Evaluation& point = evaluate(model, solution.x, latest);
    if (is_continuous && solution.has_multipliers) {
      solution.bound = std::max(solution.bound, proof_.bound(point, solution.multipliers));
      solution.bound_multipliers = proof_.reduced_costs();
      list_tangents(model, solution.x, solution.multipliers,
                    [&](int i) { return is_near_apex(point, i); });
    }
    has_point = point.is_feasible(settings.feasibility);
    solution.objective = has_point ? point.objective() : not_a_number;
    solution.violation = has_point ? point.violation() : not_a_number;
  }
  solution.has_multipliers = solution.has_multipliers && !solution.bound_multipliers.empty();
  if (!has_point) solution.x.clear();

  if (solution.status == Status::optimal) {
    if (!has_point) {
      demote(solution, "the final point violates the constraints by more than the tolerance");
    } else if (!is_gap_closed(model, settings, solution)) {
      demote(solution, "the final point is feasible, but the proven bound does not close the gap");
    }
  } else if (solution.status == Status::unbounded) {
    solution.bound = -infinity;
    solution.has_multipliers = false;
    if (!has_point || !is_improving_ray(model, solution.ray)) {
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
