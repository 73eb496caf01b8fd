// Chooses how each member's SaddleSystem is solved.
#pragma once

#include "kelley/derivative/dense_saddle.hpp"
#include "kelley/derivative/plan.hpp"
#include "kelley/derivative/sparse_saddle.hpp"

namespace kelley::derivative {

class SaddleSolver {
 public:
  explicit SaddleSolver(const Plan& plan) : plan_(&plan) {}

  void start_member(const Model& model);
  // The system must stay as it is for the solves.
  void factorize(const SaddleSystem& system);
  // Replaces a right side by the solution. Returns false if there was only a least-squares one.
  bool solve_step(SaddleVector& side);
  // The same more accurately, for a side whose bottom is zero. No solve is valid after it.
  // `is_exact` says that the matrix holds no error of the point. Returns false if the solution is a
  // least-squares one, or may be mostly rounding error.
  bool solve_adjoint(SaddleVector& side, bool is_exact);

 private:
  const Plan* plan_;
  const Model* model_ = nullptr;
  const SaddleSystem* system_ = nullptr;
  Vector units_;  // the member's own, or empty until they are needed
  bool is_dense_ = false;
  DenseSaddle dense_;
  SparseSaddle sparse_;
};

}  // namespace kelley::derivative
