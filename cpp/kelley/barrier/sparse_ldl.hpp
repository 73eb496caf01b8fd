// A = LDL' for a sparse quasi-definite matrix: its rows split into a positive definite and a
// negative definite block, so the factors exist in every order and need no pivoting.
#pragma once

#include <memory>
#include <vector>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley::barrier {

// A matrix is given as its diagonal, and `lower`, the entries to the left of it.
class SparseLdl {
 public:
  SparseLdl();
  ~SparseLdl();

  // Orders the rows by minimum degree, which leaves dense ones to the end. Each row from
  // `first_late` on comes after the rows that it names, so its diagonal entry may be zero.
  void analyze(const SparseMatrix& lower, int first_late);
  // `lower` has the pattern that was analysed. Returns false if rounding has cost a pivot its sign.
  bool factorize(const SparseMatrix& lower, const Vector& diagonal);
  // x becomes inverse(A) x. Valid after a factorisation that succeeded.
  void solve(Vector& x);

 private:
  struct Factors;
  std::unique_ptr<Factors> factors_;
  std::vector<int> positions_;  // of each row in the order of elimination
  std::vector<int> slots_;      // of the entries of `lower` and then the diagonal, once permuted
};

}  // namespace kelley::barrier
