// A point can be refused by the check of feasibility without being proven infeasible.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

// Whether a semidefinite constraint misses the tolerance at x by no more than rounding error. With
// entries of 1e10, the least eigenvalue of a singular matrix may be computed as -1e-6.
bool has_doubtful_violation(const Model& model, const Vector& x, double feasibility);

}  // namespace kelley
