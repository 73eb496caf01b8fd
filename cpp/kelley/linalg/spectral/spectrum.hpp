// Eigenvalues and eigenvectors of symmetric matrices. Eigen reduces a matrix to tridiagonal form
// and finds the values. The vectors of a large one are turned by our own kernels, which use the
// widest instructions and answer to a time limit.
//
// Errors are rounding beside the largest entry. A matrix that is not finite gives NaN.
#pragma once

#include "kelley/linalg/spectral/square.hpp"

namespace kelley::spectrum {

// A = vectors' diag(values) vectors: the vectors are rows, and the values are in no order.
void decompose(const Square& matrix, Vector& values, Square& vectors);

// The least eigenvalue, and if wanted a unit vector for it.
double least(const Square& matrix, Vector* vector = nullptr);

// The same value for a small matrix. For a large one Lanczos's estimate, which is seldom above it
// by more than a hundredth of its size or of one.
double estimate_least(const Square& matrix);

}  // namespace kelley::spectrum
