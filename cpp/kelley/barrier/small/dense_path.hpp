// A primal-dual path for a MatrixInequality, from an infeasible start, with the direction of
// Helmberg, Kojima and Monteiro and Mehrotra's corrector. That direction needs no eigenvalues,
// which are most of a small block's cost on the CentralPath. It finds no certificates and no rays.
#pragma once

#include "kelley/barrier/small/matrix_inequality.hpp"
#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley::barrier {

// Invariant: S and Z are positive definite.
class DensePath {
 public:
  // The problem must last until the next start.
  void start(const MatrixInequality& problem);
  // Returns false if the path has broken down, as it does where there is no optimum.
  bool advance();
  // Z with what is left of its residual removed. Valid after a step.
  const Vector& settled_dual();

  const Vector& w() const { return w_; }
  double gap() const { return gap_; }
  // The larger of the fractions of their first values that the two residuals have left.
  double infeasibility() const { return std::max(primal_left_, dual_left_); }

 private:
  bool factorize();
  void find_step(double mu, const Vector* second_order);
  void solve(Vector& side) const;

  const MatrixInequality* problem_ = nullptr;
  Vector w_, s_, z_;
  double gap_ = 0.0;
  double first_gap_ = 0.0;
  double primal_left_ = 1.0;
  double dual_left_ = 1.0;

  std::vector<double> transposed_;  // the map, unpadded
  Vector inverse_;                  // of S
  Vector residual_;                 // constants + map w - S
  Cholesky schur_;
  DenseMatrix half_, images_;
  Vector dw_, ds_, dz_, second_order_, first_work_, second_work_;
};

}  // namespace kelley::barrier
