// Chooses how each member's SaddleSystem is solved.
#pragma once

#include "kelley/derivative/dense_saddle.hpp"
#include "kelley/derivative/sparse_saddle.hpp"
#include "kelley/model/problem_data.hpp"

namespace kelley::derivative {

// What is worked out once for a batch, from one member, and then only read.
struct Plan {
  Plan(const ProblemData& data, const Model& model);

  // Whether the members are sparse and large, so that they had better share one analysis.
  bool lists_all = false;
  // Shared rows that were given as a dense array, though most of their entries are zero.
  std::optional<SparseMatrix> sparse_rows;
  Vector units;  // of the variables; empty if each member finds its own
};

class SaddleSolver {
 public:
  explicit SaddleSolver(const Plan& plan) : plan_(&plan) {}

  void start_member(const Model& model);
  // The system must stay as it is for the solves.
  void factorize(const SaddleSystem& system);
  // Replaces a right side by the solution. Returns false if there was only a least-squares one.
  bool solve(SaddleVector& side);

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
