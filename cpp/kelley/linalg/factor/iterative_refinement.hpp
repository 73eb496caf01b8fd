// Solves a symmetric system accurately from the factors of a nearby one, by conjugate residuals.
// Unlike plain refinement, that needs only one round for each pivot that is far off.
#pragma once

#include "kelley/linalg/factor/sparse_ldl.hpp"

namespace kelley {

struct SymmetricMatrix {
  SparseMatrix lower;  // the entries left of the diagonal
  Vector diagonal;
  Vector row_weights;  // of the squares in the norm of a residual
};

// result = matrix x.
void multiply(const SymmetricMatrix& matrix, const Vector& x, Vector& result);

class IterativeRefinement {
 public:
  // Rounding seldom allows much more.
  static constexpr double full_accuracy = 1e-10;

  // Replaces the right side in x by the solution. Returns the residual as a fraction of the right
  // side, which it tries to bring below `accuracy`.
  double solve(const SymmetricMatrix& matrix, SparseLdl& factors, Vector& x,
               double accuracy = full_accuracy);

 private:
  Vector residual_;
  Vector product_;
  std::vector<Vector> corrections_;
  std::vector<Vector> images_;  // of the corrections; orthonormal
};

}  // namespace kelley
