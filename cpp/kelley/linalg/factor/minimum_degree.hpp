// An order of elimination that keeps the factor of a symmetric matrix sparse: the approximate
// minimum degree of Amestoy, Davis and Duff. Eigen has one too, which a time limit cannot end.
#pragma once

#include "kelley/linalg/sparse_pattern.hpp"

namespace kelley {

// The rows, from the first to be eliminated to the last. Only the entries left of the diagonal are
// read. Dense rows come last. Counts its work (see watch.hpp).
std::vector<int> order_by_minimum_degree(const SparsePattern& matrix);

}  // namespace kelley
