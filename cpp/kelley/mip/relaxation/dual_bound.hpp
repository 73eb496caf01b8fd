// Weak duality for the program of a node. Any multipliers give a valid bound, so nothing here
// trusts the simplex method's factors, scaling or perturbations.
//
// Proof (check/proof.hpp) bounds a Model at an evaluated point, tangents included. This one reads a
// changing set of cuts that no Model holds, touches only the rows with a multiplier, and keeps its
// Lagrangian as a row from which to learn a conflict. Both end in the one rule of box_minimum.hpp.
#pragma once

#include "kelley/mip/relaxation/node_program.hpp"

namespace kelley {

class DualBound {
 public:
  // A lower bound on the objective over the rows and the box, from the program's row duals; or
  // -infinity.
  double bound(const NodeProgram& program, const Model& model, const Vector& lower,
               const Vector& upper);
  // Whether the row duals prove that the rows cannot hold in the box.
  bool proves_infeasible(const NodeProgram& program, const Vector& lower, const Vector& upper);

  // Those of the last call, as NodeSolution defines them.
  const Vector& reduced_costs() const { return slopes_; }
  // The most by which rounding may have moved the last bound.
  double rounding_error() const;

  // The last call's Lagrangian as a row that the box breaks, with as many terms as can be spared
  // taken at their bounds in the root's box. See Relaxation::analyze_conflict.
  double analyze_conflict(const Vector& lower, const Vector& upper, const Vector& root_lower,
                          const Vector& root_upper, double ceiling, SparseMatrix& rows);

 private:
  struct Multiplier {
    double value;
    double side;
    SparseRow row;
  };

  double prove(const NodeProgram& program, const Vector& lower, const Vector& upper);
  void form_lagrangian(int variables);
  double minimize(const Vector& lower, const Vector& upper);
  bool drop_noise();
  void shrink_multipliers(const Vector& lower, const Vector& upper);

  const Model* objective_ = nullptr;  // null in a proof of infeasibility
  std::vector<Multiplier> multipliers_;
  // The Lagrangian is constant + slopes'x.
  Vector slopes_;
  double constant_ = 0.0;
  Vector sizes_;            // of the terms of each slope
  double magnitude_ = 0.0;  // of the terms of the minimum
  Vector nearest_;
  Vector harm_;
  std::vector<int> forgiven_;
  std::vector<std::pair<double, int>> reasons_;
};

}  // namespace kelley
