// The primal side of the dense simplex: the point of a DenseBasis, the violation that each item may
// keep, and the choice of the constraints that have a tableau row and so take part in pricing.
#pragma once

#include "kelley/simplex/dense/dense_basis.hpp"

namespace kelley {

// Invariant: from a scan to the next pivot, x() and activities() belong to the basis, and every
// tableau row has its value and its limits. Pivots update only the values in the tableau.
class DensePoint {
 public:
  // Both outlive this.
  DensePoint(const DenseProgram& program, DenseBasis& basis) : program_(&program), basis_(basis) {}

  void compute();
  // Computes the point, and gives tableau rows to the constraints that it violates most. Returns
  // false if the numbers have overflowed.
  bool scan_constraints();
  const Vector& x() const { return x_; }
  const Vector& activities() const { return activities_; }

  void set_feasibility(double feasibility);
  double primal_tolerance() const { return primal_tolerance_; }
  double tolerance(int item) const;
  // Tells pricing the bounds of the row's item, widened by its tolerance.
  void limit_row(int row);
  // Tolerates a violation that has proved to be rounding error, until forget_excuses().
  void excuse(int row, double violation);
  void forget_excuses() { excused_.assign(program_->item_count(), 0.0); }

 private:
  const DenseProgram* program_;
  DenseBasis& basis_;
  Vector x_;
  Vector activities_;
  bool is_inaccurate_ = false;  // refining x has shown that the tableau needs a rebuild
  double primal_tolerance_ = 0.0;
  double noise_ = 0.0;
  Vector excused_;  // by item
  Vector correction_;
  Vector by_row_;
  std::vector<int> violated_;
};

}  // namespace kelley
