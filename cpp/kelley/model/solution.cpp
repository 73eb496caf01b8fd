#include "kelley/model/solution.hpp"

namespace kelley {

const char* name_of(Status status) {
  static constexpr const char* names[] = {"optimal",    "infeasible",      "unbounded",
                                          "time_limit", "iteration_limit", "interrupted",
                                          "stalled",    "invalid"};
  return names[static_cast<int>(status)];
}

const char* name_of(Method method) {
  static constexpr const char* names[] = {"auto",           "newton",  "dual-simplex",
                                          "primal-simplex", "barrier", "branch-and-cut"};
  return names[static_cast<int>(method)];
}

Vector Solution::certificate() const {
  if (status != Status::infeasible || !has_multipliers) return ray;
  Vector farkas = multipliers.rows;
  for (const double multiplier : multipliers.constraints) farkas.push_back(multiplier);
  return farkas;
}

void Solution::reset() {
  status = Status::stalled;
  message.clear();
  x.clear();
  multipliers.rows.clear();
  multipliers.constraints.clear();
  multipliers.tangents.clear();
  has_multipliers = false;
  ray.clear();
  bound = -infinity;
  objective = gap = violation = not_a_number;
  bound_multipliers.clear();
  statistics = {};
}

}  // namespace kelley
