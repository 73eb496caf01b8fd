// The dual simplex iteration on a Tableau: exact steepest-edge pricing among the rows that have
// lines, a scan of all rows when those are satisfied, and the bound-flipping ratio test.
#pragma once

#include <random>

#include "kelley/simplex/dense/tableau.hpp"
#include "kelley/simplex/ratio_test.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// Works in the units of the DenseProgram. Between edits the duals belong to the program's cost.
class DualPivoting {
 public:
  // The program must outlive this, and the owner reports each edit of it.
  void reset(const DenseProgram& program);
  void note_new_rows();
  void note_new_cost() { are_duals_stale_ = true; }
  void note_new_scaling();
  // Before the rows leave the program. An active one is first exchanged for a variable.
  void remove_rows(std::span<const int> positions);
  void set_statuses(std::span<const BasisStatus> by_item);

  SimplexStatus solve(const SimplexLimits& limits, double feasibility);

  const Tableau& tableau() const { return tableau_; }
  BasisStatus basis_status(int item) const {
    return tableau_.is_active(item) ? sides_[item] : BasisStatus::basic;
  }
  std::int64_t pivot_count() const { return pivot_count_; }

  // After a solve.
  const Vector& x() const { return x_; }
  const Vector& activities() const { return activities_; }
  const Vector& duals() const { return duals_; }  // by column
  bool is_dual_feasible() const { return is_dual_feasible_; }
  double objective() const;
  const Vector& farkas() const { return farkas_; }  // by row
  const Vector& ray() const { return ray_; }

 private:
  // Phases.
  SimplexStatus run_phases(const SimplexLimits& limits);
  void recover();
  SimplexStatus reach_dual_feasibility();
  SimplexStatus find_feasible_point();
  SimplexStatus iterate(double cutoff);
  bool restore_cost();

  // One iteration.
  int choose_leaving() const;
  const Breakpoint* choose_entering(int line, double direction, double violation);
  void exchange(int line, double direction, const Breakpoint& entering);
  bool certify_infeasible(int line, double direction);
  void perturb();

  // The point.
  bool place_active_items();
  void place(int column, BasisStatus side);
  void compute_point();
  bool scan_rows();
  void limit_line(int line);
  double tolerance(int item) const;
  void rebuild();
  void compute_duals(const Vector& cost);

  const DenseProgram* program_ = nullptr;
  Tableau tableau_;
  RatioTest ratio_test_;
  const SimplexLimits* limits_ = nullptr;
  // The program's bounds, or in phase one those of its recession cone within a unit box.
  const Vector* lower_ = nullptr;
  const Vector* upper_ = nullptr;
  Vector cone_lower_;
  Vector cone_upper_;
  std::vector<BasisStatus> sides_;  // by item; valid for active ones
  Vector excuses_;                  // by item: a violation that was shown to be rounding error

  // By column: the value, the way in which it may move (+1, -1, or 0 if fixed or free), the range.
  Vector active_values_;
  Vector moves_;
  Vector ranges_;
  Vector duals_;
  Vector working_cost_;  // while is_cost_altered_, at the last rebuild

  Vector x_;
  Vector activities_;
  Vector farkas_;
  Vector ray_;
  Vector correction_;
  Vector by_line_;
  std::vector<int> violated_;

  double primal_tolerance_ = 0.0;
  double noise_ = 0.0;
  double perturbation_ = 0.0;
  std::minstd_rand random_;
  std::int64_t pivot_count_ = 0;
  std::int64_t last_pivot_ = 0;
  bool is_inaccurate_ = false;
  bool are_duals_stale_ = false;
  bool is_cost_altered_ = false;
  bool is_dual_feasible_ = false;
};

}  // namespace kelley
