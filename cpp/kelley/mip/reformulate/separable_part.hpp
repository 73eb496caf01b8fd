// The diagonal that can be taken out of a positive definite matrix.
#pragma once

#include "kelley/linalg/dense.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Entries d >= 0, zero but for the chosen ones, that leave Q - diag(d) positive definite and make
// the sum of the d[i] / Q(i, i) nearly as large as it can be. Empty if Q is singular or nearly so,
// or if the monitor says stop.
Vector find_separable_part(const DenseMatrix& q, std::span<const int> chosen, Monitor& monitor);

}  // namespace kelley
