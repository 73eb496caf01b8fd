// The duals of the cones as vectors, which add up where tangents do not.
#pragma once

#include "kelley/linalg/products.hpp"
#include "kelley/model/conic_function.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

// For each constraint, from the tangents that are listed. Empty but for the cones.
inline std::vector<Vector> dual_vectors(const Model& model, const Multipliers& multipliers) {
  std::vector<Vector> vectors(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (const ConicFunction* cone = model.constraints[i]->as_conic())
      vectors[i].resize(cone->center().size());
  }
  for (const auto& [i, weight, anchor] : multipliers.tangents) {
    if (i != objective_index && !vectors[i].empty())
      add_scaled(weight, model.constraints[i]->as_conic()->dual_vector(anchor).data(), vectors[i]);
  }
  return vectors;
}

}  // namespace kelley
