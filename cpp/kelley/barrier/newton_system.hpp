// The linear system of a barrier step,
//
//   P dx + A'dz = dual side,   A dx - H dz = primal side,
//
// factorised whole, so that neither a dense row nor a dense column fills the factor.
#pragma once

#include "kelley/barrier/conic_program.hpp"
#include "kelley/linalg/factor/iterative_refinement.hpp"

namespace kelley::barrier {

// Terms in the system that hold a step back where nothing else does.
struct Damping {
  double primal;   // added to P
  double dual;     // added to H
  double balance;  // the size of the multipliers over that of the variables
};

// The rows are turned to the eigenvectors of H, and the bounds are eliminated. A small shift of the
// diagonal makes the matrix quasi-definite whatever the rank of A and P; refinement removes its
// effect where the system is regular, and elsewhere it acts as a proximal term.
class NewtonSystem {
 public:
  explicit NewtonSystem(const ConicProgram& form) : form_(form) {}

  // The scaling must last until the next call.
  void factorize(const Scaling& scaling, const Damping& damping);
  // If the last solve was poor and lost pivots are to blame, factorises with a larger shift and
  // returns true.
  bool stabilize();
  // Writes dx, dz, and in place of ds the product H dz.
  void solve(const Vector& dual_side, const Vector& primal_side, Vector& dx, Pair& change);

 private:
  void assemble();
  void factorize_shifted();
  void append_direction(SparseRow direction);
  // The unknown of a direction of the scaling that is not a bound.
  int unknown_of(int direction) const;
  bool is_bound(int direction) const {
    return direction >= form_.first_bound && direction < form_.first_inequality;
  }

  const ConicProgram& form_;
  const Scaling* scaling_ = nullptr;
  SymmetricMatrix matrix_;  // unknowns: the variables, the directions, the axes
  Vector shifted_diagonal_;
  int first_axis_ = 0;
  std::vector<int> slots_;  // of each variable in the latest row that has it
  SparseLdl factors_;
  IterativeRefinement refinement_;
  bool is_analyzed_ = false;
  double balance_ = 1.0;
  double shift_ = 0.0;
  double error_ = 0.0;  // of the last solve, as a fraction of its right side
  Vector solution_;
};

}  // namespace kelley::barrier
