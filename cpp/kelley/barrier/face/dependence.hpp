// Which vectors are combinations of which others, by Gaussian elimination.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley::barrier::face {

// Gives each row in turn a one in place of its largest entry, and the other rows zeros there.
// Returns those columns. A row that has vanished has none. Counts its work.
std::vector<int> reduce_to_echelon(DenseMatrix& rows);

// Row j of `weights` combines the rows of `vectors`. Each listed combination that depends on those
// listed before it, within the columns where `counts` holds, loses a multiple of them, so that it
// vanishes there. Returns these. The entries are of about unit size. Counts its work.
std::vector<int> cancel_dependent(const SparseMatrix& vectors, const std::vector<char>& counts,
                                  const std::vector<int>& listed, DenseMatrix& weights);

}  // namespace kelley::barrier::face
