// Moves a point of the path to the nearest one at which the dual residual is rounding error in each
// column. A proof needs that of free variables, and a path by itself never gets there.
#pragma once

#include "kelley/barrier/newton_system.hpp"

namespace kelley::barrier {

// It borrows the system and the scaling of a path, which must factorise again before its next step.
// Nothing here is trusted: the result only goes to a Proof.
class DualSettling {
 public:
  DualSettling(const ConicProgram& form, NewtonSystem& system, Scaling& scaling)
      : form_(form), system_(system), scaling_(scaling) {}

  // Writes the best that it finds, which may not be settled.
  void settle(const Pair& point, double mu, double z_size, double balance, Vector& x, Vector& z);

 private:
  double settle_on_face(const Pair& point, double least, Vector& x, Vector& z);
  void choose_face(const Vector& z, double least);
  void retract(Vector& z);
  double measure_residual(const Vector& x, const Vector& z);
  void take_step(bool is_on_face, Vector& x, Vector& z);

  const ConicProgram& form_;
  NewtonSystem& system_;
  Scaling& scaling_;
  double z_size_ = 1.0;
  double balance_ = 1.0;
  std::vector<int> zero_rows_;
  Vector side_;
  Vector terms_;
  Vector dx_;
  Pair change_;
  Vector first_x_, other_x_, other_z_, best_x_, best_z_, zero_side_;
};

}  // namespace kelley::barrier
