// Solves a regular SaddleSystem by two dense Cholesky factorisations, over the free variables
// alone.
//
// A line of compliance C has the weight 1 / C. Part of that, or all if it is moderate, is *folded*
// into H, which makes H definite wherever the system is regular. The lines that have weight left
// are *stiff*, and are solved for through their Schur complement. Nothing is perturbed.
#pragma once

#include "kelley/derivative/saddle_system.hpp"
#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley::derivative {

class DenseSaddle {
 public:
  // Returns false if the system is singular, or nearly so.
  bool factorize(const SaddleSystem& system);
  // Replaces a right side by the solution. Valid for the system that was factorised.
  void solve(const SaddleSystem& system, SaddleVector& side);
  // An estimate of the relative error of the last solve, from how slight the curvature along its
  // solution is. The pivots need not show that.
  double rounding_error() const { return rounding_error_; }

 private:
  struct DenseLine {
    int index;  // in the system
    double compliance;
    double folded;  // weight; zero until it is chosen
    bool is_stiff;
  };

  void gather_curvature(const SaddleSystem& system);
  void gather_lines(const SaddleSystem& system);
  void choose_folds(const SaddleSystem& system);
  bool fold_beside_curvature();
  void fold_without_curvature(const SaddleSystem& system);
  void fold();
  void form_complement();

  void solve_once(const SaddleSystem& system, SaddleVector& side);
  void substitute_backward();

  std::vector<int> free_;    // variables
  std::vector<int> places_;  // of each variable among those, or -1
  std::vector<DenseLine> lines_;
  std::vector<int> stiff_;  // places in lines_
  DenseMatrix forms_;       // a row for each of lines_
  DenseMatrix reduced_;     // inverse(U') times the form of each stiff line
  Cholesky curvature_;      // U'U is H with the folds
  Cholesky complement_;
  double least_pivot_ = 1.0;  // as a fraction of its diagonal entry

  Vector diagonal_;  // of H with the folds
  double rounding_error_ = 0.0;

  Vector softness_;  // the reciprocal of each variable's curvature, or zero while it has none
  Vector weights_;
  Vector top_;
  Vector bottom_;
  SaddleVector residual_;
};

}  // namespace kelley::derivative
