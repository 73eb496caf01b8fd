// Where the barrier method first expands a model's functions.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley::barrier {

bool has_smooth_functions(const Model& model);

// Writes the point of the bounds' box that is nearest to the origin.
void move_nearest_to_origin(const Model& model, Vector& x);

// Moves x strictly inside every pair of bounds that differ, by about `depth` where there is room.
void move_inside_bounds(const Model& model, double depth, Vector& x);

// Whether every smooth function has a finite value, gradient and curvature at x.
bool is_in_domain(const Model& model, const Vector& x);

// Looks for such a point strictly inside the bounds, beginning at x. Returns false if it finds
// none.
bool find_point_in_domain(const Model& model, Vector& x);

}  // namespace kelley::barrier
