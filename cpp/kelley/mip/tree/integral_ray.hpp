// Whether a ray of the relaxation passes through integral points without end.
//
// Floating-point numbers are rational, so where the recession cone is a polyhedron any improving
// ray can be replaced by a rational one. A curved cone may have none.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"
#include "kelley/model/subsolver.hpp"

namespace kelley {

// Given an improving ray and a feasible point, an improving ray that proves the model unbounded
// with its integers too. Empty if none is found.
Vector find_integral_ray(const Model& model, const Vector& x, const Vector& ray,
                         const Settings& settings, Subsolver& solver, Monitor& monitor);

}  // namespace kelley
