// The linear system of a barrier step,
//
//   P dx + A'dz = dual side,   A dx - H dz = primal side,
//
// factorised whole, so that neither a dense row nor a dense column fills the factor.
#pragma once

#include "kelley/barrier/schur_system.hpp"

namespace kelley::barrier {

// Terms in the system that hold a step back where nothing else does.
struct Damping {
  double primal;          // added to P
  double dual;            // added to H
  double balance;         // the size of the multipliers over that of the variables
  double tilt;            // the factor by which the shift is moved from H to P
  double relative = 0.0;  // a further shift of each variable of a Schur complement, by its size
};

// The rows are turned (see Scaling), each axis adds an unknown, and the bounds are eliminated. A
// small shift of the diagonal makes the matrix quasi-definite whatever the rank of A and P;
// refinement removes its effect where the system is regular, and elsewhere it acts as a proximal
// term. Semidefinite blocks are eliminated before the factorisation (see schur_system.hpp).
class NewtonSystem {
 public:
  explicit NewtonSystem(const ConicProgram& form) : form_(form), schur_(form) {}
  // Lays out the matrix of the form as it is now, and analyses it unless it has the pattern of the
  // last one. Nothing else outlasts this call. It counts its work (see watch.hpp).
  void load(int threads);

  // The scaling must last until the next call.
  void factorize(const Scaling& scaling, const Damping& damping);
  // If the last solve was poor and lost pivots are to blame, factorises with a larger shift and
  // returns true.
  bool stabilize();
  // Writes dx, dz, and in place of ds the product H dz. Refines until the residual is this fraction
  // of the right side, and not at all if that is infinite.
  void solve(const Vector& dual_side, const Vector& primal_side, double accuracy, Vector& dx,
             Pair& change);

  bool has_semidefinite_blocks() const { return has_schur_; }
  const SparseLdl& factors() const { return factors_; }

 private:
  // A cone's turned rows all have an entry for each variable that any of its rows has.
  struct TurnedCone {
    const ConeBlock* block;
    int first;
    int size;
    int turned;
    int axis;  // its unknown, or -1
  };

  void lay_out();
  void lay_out_cone(const ConeBlock& block);
  void choose_early_unknowns();
  void analyze();
  void assemble();
  void assemble_cone(const TurnedCone& cone);
  void copy_rows(int begin, int end);
  void factorize_shifted();
  void solve_factorized(double accuracy, Vector& unknowns);
  void solve_by_schur(double accuracy, const Vector& dual_side);
  const SymmetricMatrix& factorized() { return has_schur_ ? schur_.matrix() : matrix_; }
  // The unknown of a row that is not a bound.
  int unknown_of(int row) const;

  const ConicProgram& form_;
  const Scaling* scaling_ = nullptr;
  SymmetricMatrix matrix_;  // unknowns: the variables, the rows, the axes
  SchurSystem schur_;
  bool has_schur_ = false;
  Vector reduced_, side_, total_, image_;
  Vector products_;  // H dz, by unknown
  double tolerable_error_ = 0.0;
  Vector shifted_diagonal_;
  int first_axis_ = 0;
  std::vector<TurnedCone> cones_;
  std::vector<int> places_;  // in a turned row, of each entry of the cones' rows
  std::vector<int> latest_;  // the last entry of the matrix so far, for each variable
  std::vector<bool> early_;  // see plan_elimination
  // What the factors were analysed for. The pattern has no starts while there is none.
  SparsePattern analyzed_{{}, {}};
  std::vector<bool> analyzed_early_;
  SparseLdl factors_;
  IterativeRefinement refinement_;
  int threads_ = 1;
  double balance_ = 1.0;
  double tilt_ = 1.0;
  double shift_ = 0.0;
  double relative_shift_ = 0.0;
  bool is_poor_ = false;  // the last solve
  Vector solution_;
};

}  // namespace kelley::barrier
