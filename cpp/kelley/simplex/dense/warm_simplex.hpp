// The dual simplex method on an explicit tableau, for the nodes of a search on a small program.
//
// It only resumes: from a basis that is dual feasible, it takes a fraction of the time of a sparse
// factorisation to new bounds, new rows or another basis. It has no first phase and does not
// perturb. Where those are needed it ends `stalled`, and it never ends `unbounded`. Its duals and
// certificates are refined, but the caller has to prove what they claim.
#pragma once

#include "kelley/simplex/dense/warm_tableau.hpp"
#include "kelley/simplex/ratio_test.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

class WarmSimplex final : public Simplex {
 public:
  WarmSimplex() = default;
  WarmSimplex(const WarmSimplex&) = delete;
  WarmSimplex& operator=(const WarmSimplex&) = delete;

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

  const Vector& x() const override { return x_; }
  const Vector& activities() const override { return activities_; }  // valid with `optimal`
  double objective() const override { return objective_; }
  const Vector& row_duals() const override { return row_duals_; }
  const Vector& reduced_costs() const override { return reduced_costs_; }
  const Vector& ray() const override { return no_ray_; }

  BasisStatus variable_status(int variable) const override { return basis_statuses_[variable]; }
  BasisStatus row_status(int row) const override;
  void get_basis(Basis& basis) const override;
  void set_basis(const Basis& basis) override;
  void tableau_weights(int variable, Vector& weights) override;

 private:
  // The basis, and the point.
  void align();
  bool pivot_to_statuses(double min_pivot);
  void rebuild();
  bool place_nonbasics();
  void place(int column, BasisStatus basis_status);
  void drop_slack_lines();
  bool scan_rows();
  double tolerance(int item) const;
  double violation(int item) const;

  // The iteration.
  SimplexStatus iterate(const SimplexLimits& limits);
  int choose_leaving() const;
  const Breakpoint* choose_entering(int line, double sign);
  void exchange(int line, double sign, const Breakpoint& entering);

  void write_certificate(int line, double sign);
  void write_results(SimplexStatus status);

  ScaledProgram program_;
  WarmTableau tableau_{program_};
  RatioTest ratio_test_;
  std::vector<BasisStatus> basis_statuses_;  // by item
  bool is_aligned_ = true;                   // the tableau has the basis of the basis statuses
  bool is_worn_ = false;                     // its rounding error has become visible
  double feasibility_ = Settings().feasibility;
  std::int64_t pivots_ = 0;

  // By column: the way in which it may move (1, -1, or 0 if it is fixed or free), and its range.
  Vector directions_;
  Vector ranges_;
  Vector steps_;
  double working_objective_ = 0.0;

  std::vector<int> leavers_;
  std::vector<std::pair<double, int>> violated_;
  Vector x_, activities_, row_duals_, reduced_costs_, no_ray_;
  double objective_ = -infinity;
};

}  // namespace kelley
