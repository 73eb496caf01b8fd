// The linear system of a barrier step,
//
//   P dx + A'dz = dual side,   A dx - H dz = primal side,
//
// factorised whole, so that neither a dense row nor a dense column fills the factor.
#pragma once

#include "kelley/barrier/conic_form.hpp"
#include "kelley/barrier/sparse_ldl.hpp"

namespace kelley::barrier {

// The rows are turned to the eigenvectors of H, and the bounds are eliminated. A small shift of the
// diagonal makes the matrix quasi-definite whatever the rank of A and P; refinement removes its
// effect where the system is regular, and elsewhere it acts as a proximal term.
class NewtonSystem {
 public:
  explicit NewtonSystem(const ConicForm& form) : form_(form) {}

  // `balance` is the size of the multipliers over that of the variables. The scaling must last
  // until the next call. Returns false if no shift gives a factorisation.
  bool factorize(const Scaling& scaling, double balance);
  // Writes dx, dz, and in place of ds the product H dz.
  void solve(const Vector& dual_side, const Vector& primal_side, Vector& dx, Pair& change);

 private:
  void assemble();
  void append_direction(SparseRow direction);
  void refine();
  double measure_residual(const Vector& solution);
  // The unknown of a direction of the scaling that is not a bound.
  int unknown_of(int direction) const;
  bool is_bound(int direction) const {
    return direction >= form_.first_bound() && direction < form_.first_inequality();
  }

  const ConicForm& form_;
  const Scaling* scaling_ = nullptr;
  SparseMatrix lower_;  // unknowns: the variables, the directions, the axes
  Vector diagonal_;
  Vector shifted_diagonal_;
  Vector row_weights_;  // of the residual's norm
  int first_axis_ = 0;
  std::vector<int> slots_;  // of each variable in the latest row that has it
  SparseLdl factors_;
  bool is_analyzed_ = false;
  double shift_ = 0.0;

  Vector right_side_;
  Vector solution_;
  Vector trial_;
  Vector residual_;
};

}  // namespace kelley::barrier
