// The phases and the iteration of the dense dual simplex: exact steepest-edge pricing among the
// tableau rows, a scan of all constraints when those are satisfied, and the bound-flipping ratio
// test.
#pragma once

#include "kelley/simplex/dense/dense_point.hpp"
#include "kelley/simplex/ratio_test.hpp"

namespace kelley {

// Works in the units of the DenseProgram. Invariant: while it pivots, the basis is dual feasible
// for its working bounds and cost. Between solves those are the program's own.
class DualPivoting {
 public:
  // The program outlives this. The owner reports each edit of it to basis().
  explicit DualPivoting(const DenseProgram& program)
      : program_(&program), point_(program, basis_) {}

  void reset();
  DenseBasis& basis() { return basis_; }
  const DenseBasis& basis() const { return basis_; }
  SimplexStatus solve(const SimplexLimits& limits, double feasibility);
  std::int64_t pivot_count() const { return pivot_count_; }

  // After a solve.
  const DensePoint& point() const { return point_; }
  bool is_dual_feasible() const { return is_dual_feasible_; }
  const Vector& farkas() const { return farkas_; }  // by constraint
  const Vector& ray() const { return ray_; }

 private:
  // Phases.
  SimplexStatus run_phases(const SimplexLimits& limits);
  SimplexStatus reach_dual_feasibility();
  SimplexStatus find_feasible_point();
  SimplexStatus iterate(double cutoff);

  // One iteration. The direction is +1 if the item of the tableau row has to rise, and else -1.
  int choose_leaving() const;
  const Breakpoint* choose_entering(int row, double direction, double violation);
  void exchange(int row, double direction, const Breakpoint& entering);
  bool certify_infeasible(int row, double direction);

  const DenseProgram* program_;
  DenseBasis basis_;
  DensePoint point_;
  RatioTest ratio_test_;
  const SimplexLimits* limits_ = nullptr;
  double perturbation_ = 0.0;
  std::int64_t pivot_count_ = 0;
  std::int64_t last_pivot_ = 0;
  bool is_dual_feasible_ = false;
  Vector farkas_;
  Vector ray_;
  Vector target_;  // of a certificate, by variable, and its weights by column
  Vector weights_;
};

}  // namespace kelley
