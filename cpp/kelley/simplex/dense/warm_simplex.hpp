// The dual simplex method on an explicit tableau, for the nodes of a search on a small program.
//
// It only resumes: from a basis that is dual feasible, it goes on to new bounds, new rows or
// another basis without a factorisation. It has no first phase and does not perturb. Where those
// are needed it ends `stalled`, and it never ends `unbounded`. Its duals and certificates are
// refined, but the caller has to prove what they claim. Its activities are valid only with
// `optimal`.
//
// It is kept beside DenseSimplex, the other explicit tableau, because a node costs that one 2.4 to
// 3.8 times the instructions: it reads every zero, and rebuilds its tableau for each set_basis().
// docs/internals/linear-programming.md has the measurement.
#pragma once

#include "kelley/simplex/dense/warm_tableau.hpp"
#include "kelley/simplex/ratio_test.hpp"
#include "kelley/simplex/simplex_method.hpp"

namespace kelley {

class WarmSimplex final : public SimplexMethod {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper) override;
  // The variables are scaled anew, for all rows so far.
  void add_rows(const Matrix& rows, std::span<const double> lower,
                std::span<const double> upper) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void remove_rows(std::span<const int> positions) override;
  void set_bounds(int variable, double lower, double upper) override {
    program_.set_bounds(variable, lower, upper);
  }
  void set_row_bounds(int row, double lower, double upper) override {
    program_.set_row_bounds(row, lower, upper);
  }
  void set_cost(std::span<const double> cost) override;
  void set_feasibility(double feasibility) override { feasibility_ = feasibility; }

  SimplexStatus solve(const SimplexLimits& limits) override;

  int variable_count() const override { return program_.structural_count(); }
  int row_count() const override { return program_.row_count(); }
  std::int64_t pivot_count() const override { return pivots_; }

  BasisStatus variable_status(int variable) const override { return statuses_[variable]; }
  BasisStatus row_status(int row) const override;
  void get_basis(Basis& basis) const override { program_.to_basis(statuses_, basis); }
  void set_basis(const Basis& basis) override;
  void tableau_weights(int variable, Vector& weights) override;

 private:
  // The basis, and the point.
  void align();
  bool pivot_to_statuses(double min_pivot);
  void rebuild();
  bool place_nonbasics();
  void place(int column, BasisStatus status);
  void drop_slack_rows();
  bool scan_constraints();
  double tolerance(int item) const;
  double violation(int item) const;

  // The iteration.
  SimplexStatus iterate(const SimplexLimits& limits);
  int choose_leaving() const;
  const Breakpoint* choose_entering(int row, double sign);
  void exchange(int row, double sign, const Breakpoint& entering);

  void write_certificate(int row, double sign);
  void write_results(SimplexStatus status);

  ScaledProgram program_;
  WarmTableau tableau_{program_};
  RatioTest ratio_test_;
  std::vector<BasisStatus> statuses_;  // by item
  bool is_aligned_ = true;             // the tableau has the basis that statuses_ names
  bool needs_rebuild_ = false;  // after an edit that it cannot follow, or visible rounding error
  double feasibility_ = Settings().feasibility;
  std::int64_t pivots_ = 0;

  // By column: the way in which it may move (1, -1, or 0 if it is fixed or free), and its range.
  Vector directions_;
  Vector ranges_;
  Vector steps_;
  double working_objective_ = 0.0;

  std::vector<int> leavers_;
  std::vector<std::pair<double, int>> violated_;
};

}  // namespace kelley
