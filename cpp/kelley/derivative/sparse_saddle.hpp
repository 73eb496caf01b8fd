// Solves any SaddleSystem, singular or not, by a sparse LDL' factorisation.
//
// The matrix is scaled to unit size and regularised, and refinement takes the regularisation out
// again. Where it is singular, the result is the least-squares solution of least length, in those
// scales. The analysis is kept for as long as the pattern stays the same.
#pragma once

#include "kelley/derivative/saddle_system.hpp"
#include "kelley/linalg/factor/iterative_refinement.hpp"

namespace kelley::derivative {

class SparseSaddle {
 public:
  // `units` are those of the model's variables (see model/units.hpp).
  void factorize(const SaddleSystem& system, const Vector& units);
  // Replaces a right side by the solution. Returns false if there was only a least-squares one.
  bool solve_step(SaddleVector& side);
  // The same more accurately. Returns an estimate of the relative error. No solve is valid after
  // it.
  double solve_adjoint(SaddleVector& side, bool tries_sharper);

 private:
  void list_curvature(const SaddleSystem& system);
  void place_curvature(int variables);
  void assemble(const SaddleSystem& system);
  void scale_by_units(const SaddleSystem& system, const Vector& units);
  void balance_curvature(int variables);
  void equilibrate();
  void apply_scales();
  void factorize_with(double regularization);
  // Returns the residual, as a fraction of the right side.
  double solve_least_squares(double accuracy);
  void read_side(const SaddleVector& side);
  void write_solution(SaddleVector& side) const;

  // The entries of H left of its diagonal, where one place may come several times.
  std::vector<std::pair<int, int>> places_;
  std::vector<double> entries_;
  std::vector<std::pair<int, int>> known_places_;
  std::vector<int> slots_;  // of each of those in curvature_
  SparseMatrix curvature_;

  int variables_ = 0;
  SymmetricMatrix matrix_;  // the variables, and then the lines
  Vector scales_;           // zero for what is fixed or off
  Vector sizes_;            // of the rows in those scales
  Vector regularized_;      // diagonal
  std::vector<int> analyzed_starts_;
  std::vector<int> analyzed_indices_;
  SparseLdl ldl_;
  IterativeRefinement refinement_;
  Vector side_;
  Vector solution_;
  Vector product_;
};

}  // namespace kelley::derivative
