// The diagonal that can be taken out of a positive definite matrix.
#pragma once

#include "kelley/linalg/dense.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Entries d >= 0 that make the sum of weights[i] * d[i] / Q(i, i) nearly as large as it can be,
// while Q - diag(d) stays positive definite, which a factorisation has shown. An entry without a
// weight is zero. Empty if Q is singular or nearly so, or if the monitor says stop.
Vector find_separable_part(const DenseMatrix& q, const Vector& weights, Monitor& monitor);

}  // namespace kelley
