// The proof of unboundedness: a direction that no constraint resists, and along which the objective
// falls.
//
// A sum along the ray may miss its condition by rounding (see model/drift.hpp). Where large terms
// cancel, that allowance could hide a small entry that the constraint does resist. So the ray must
// also improve without such entries.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

// Whether the objective falls without end along the ray, from any feasible point.
bool is_improving_ray(const Model& model, const Vector& ray);
// The same from a feasible point, which matters if the model has logic.
bool is_improving_ray(const Model& model, const Vector& x, const Vector& ray);

}  // namespace kelley
