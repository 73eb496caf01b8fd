#include "kelley/model/solution.hpp"

#include <cmath>

#include "kelley/model/model.hpp"
#include "kelley/model/spare_anchors.hpp"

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

void Multipliers::tidy(const Model& model) {
  rows.resize(model.row_count());
  constraints.resize(model.constraint_count());
  for (int i = 0; i < model.row_count(); ++i) {
    if (std::isinf(rows[i] > 0.0 ? model.row_lower[i] : model.row_upper[i])) rows[i] = 0.0;
  }
  for (double& multiplier : constraints) multiplier = std::min(multiplier, 0.0);
  std::size_t kept = 0;
  for (Tangent& tangent : tangents) {
    if (!(tangent.weight > 0.0)) continue;
    if (Tangent& place = tangents[kept++]; &place != &tangent) std::swap(place, tangent);
  }
  clear_tangents(tangents, kept);
  sum_weights();
}

void Multipliers::sum_weights() {
  for (const Tangent& tangent : tangents) {
    if (tangent.function != objective_index) constraints[tangent.function] = 0.0;
  }
  for (const Tangent& tangent : tangents) {
    if (tangent.function != objective_index) constraints[tangent.function] -= tangent.weight;
  }
}

void Multipliers::list_tangents(const Model& model, const Vector& x,
                                const std::function<bool(int)>& is_wanted) {
  // Taken out while in use, since an oracle may start a solve of its own.
  thread_local std::vector<char> spare;
  std::vector<char> is_listed = std::move(spare);
  bool has_looked = false;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!(constraints[i] < 0.0) || !is_wanted(i)) continue;
    if (!std::exchange(has_looked, true)) {
      is_listed.assign(model.constraint_count() + 1, 0);
      for (const Tangent& tangent : tangents) is_listed[tangent.function + 1] = 1;
    }
    if (is_listed[i + 1] != 0) continue;
    model.constraints[i]->anchor_at(x, add_tangent(tangents, i, -constraints[i]));
  }
  spare = std::move(is_listed);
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
  clear_tangents(multipliers.tangents);
  has_multipliers = false;
  ray.clear();
  bound = -infinity;
  objective = gap = violation = not_a_number;
  bound_multipliers.clear();
  statistics = {};
}

}  // namespace kelley
