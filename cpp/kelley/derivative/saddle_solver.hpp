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
  // `accuracy` is the fraction of the right side that refinement may leave.
  bool solve(SaddleVector& side, double accuracy);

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
