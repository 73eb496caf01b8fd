// What a route found: a point, and the multipliers that prove how good it is.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "kelley/linalg/dense.hpp"

namespace kelley {

struct Model;

enum class Status : std::uint8_t {
  optimal,
  infeasible,
  unbounded,
  time_limit,
  iteration_limit,
  interrupted,
  stalled,
  invalid,
};

enum class Method : std::uint8_t {
  automatic,
  newton,
  dual_simplex,
  primal_simplex,
  barrier,
  branch_and_cut,
};

const char* name_of(Status status);
const char* name_of(Method method);

struct Statistics {
  Method method = Method::automatic;
  std::int64_t iterations = 0;
  std::int64_t pivots = 0;
  std::int64_t cuts = 0;
  std::int64_t nodes = 0;
  double seconds = 0.0;
};

// One cut of a proof: weight >= 0 times the minorant that the anchor names (see ConvexFunction).
struct Tangent {
  int function;  // an index into Model::constraints, or objective_index
  double weight;
  Vector anchor;
};

// Multipliers are derivatives of the minimum in the active right-hand side or bound: positive at a
// lower side, negative at an upper side, and so never positive for a constraint. At an optimum
//
//   gradient of the objective = rows' * row multipliers + bound multipliers
//                               + sum of constraint multipliers times their gradients.
struct Multipliers {
  Vector rows;
  Vector constraints;
  // A function that is listed here enters the proof through its tangents, whose weights then
  // replace its multiplier (the objective's are scaled to sum to one). Any other is linearised at
  // the point. Cuts, and cones at or near their apex, need this.
  std::vector<Tangent> tangents;

  // Leaves them as a proof reads them: of full length, and without those of the wrong sign.
  void tidy(const Model& model);
  // Gives each constraint that has tangents the multiplier that their weights add up to.
  void sum_weights();
  // Lists the cut at x for each constraint that has a multiplier, no tangent, and `is_wanted`.
  void list_tangents(const Model& model, const Vector& x,
                     const std::function<bool(int)>& is_wanted);
};

// A route fills this in the model's minimising sense, and the final check completes it.
struct Solution {
  Status status = Status::stalled;
  std::string message;  // may be left empty: the final check has a sentence for each status

  // The best point, or empty. With `infeasible` and curved functions that have no tangents listed,
  // the point at which the certificate linearises them. With `unbounded`, a feasible point.
  Vector x;
  // With `infeasible` these are the Farkas certificate: multipliers for a zero objective that
  // prove a positive bound.
  Multipliers multipliers;
  bool has_multipliers = false;
  Vector ray;  // with `unbounded`
  // Proven by the route. For a continuous `optimal` the final check ignores it, and proves its own
  // from the multipliers.
  double bound = -infinity;

  // Written by the final check.
  double objective = not_a_number;
  double gap = not_a_number;
  double violation = not_a_number;
  Vector bound_multipliers;

  Statistics statistics;

  // After the final check.
  bool has_duals() const { return has_multipliers && status != Status::infeasible; }
  // A ray, or the Farkas multipliers of the rows and then of the constraints, or empty.
  Vector certificate() const;

  // Empties the solution and keeps its memory.
  void reset();
};

}  // namespace kelley
