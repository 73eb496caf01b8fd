// Factorisations of symmetric matrices that should be positive semidefinite. The columns of a
// sparse one must ascend within each row. The two square roots count their work (see watch.hpp).
#pragma once

#include <optional>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// A direction d with d'(A + diag(shift))d <= 0, or nothing if that matrix is positive definite.
std::optional<Vector> find_negative_direction(const DenseMatrix& matrix, const Vector& shift);
std::optional<Vector> find_negative_direction(const SparseMatrix& matrix, const Vector& shift);

// Cholesky with diagonal pivoting: rows of F until what is left of each diagonal entry of A - F'F
// is within `fraction` of that entry of A. Returns false if that takes more than `max_rows`.
bool factor_low_rank(const DenseMatrix& matrix, double fraction, int max_rows, DenseMatrix& factor);

// A sparse F with F'F = A, where a pivot within `fraction` of its diagonal entry counts as zero.
SparseMatrix factor_semidefinite(const SparseMatrix& matrix, double fraction);

}  // namespace kelley
