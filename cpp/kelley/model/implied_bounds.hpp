// Bounds on the variables that follow from the linear rows.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Shrinks the box to one that still holds every point that meets the rows, up to rounding. It stops
// once no variable gains a sign or a bound that it lacked, so the box need not be the smallest.
void imply_bounds(const SparseMatrix& rows, const Vector& row_lower, const Vector& row_upper,
                  Vector& lower, Vector& upper);

}  // namespace kelley
