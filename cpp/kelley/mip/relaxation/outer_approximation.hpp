// The LP that stands for a lifted formulation: its rows, and cuts in place of its nonlinear
// constraints. Every bound that leaves here is proven from the LP's multipliers.
#pragma once

#include "kelley/mip/cuts/nonlinear_cuts.hpp"
#include "kelley/mip/relaxation/dual_bound.hpp"

namespace kelley {

// A subclass decides which cuts to seek, and when.
// Invariant: every cut holds at each integral feasible point of the root's box.
class OuterApproximation : public Relaxation {
 public:
  void solve(const NodeRequest& request, NodeSolution& solution) final;
  void save(WarmStart& start) final;
  void restore(const WarmStart& start) final;
  void add_row(SparseRow row, double lower, double upper) final;
  void add_counts(Statistics& statistics) const final;
  double strong_branch(const NodeRequest& request) final;
  double analyze_conflict(const Vector& lower, const Vector& upper, double ceiling,
                          SparseMatrix& rows) final;
  bool tighten() final;
  void learn(const Vector& point) final;
  void shrink_root(const Vector& lower, const Vector& upper) final;
  std::int64_t work() const final;

 protected:
  using Source = NodeProgram::Source;

  OuterApproximation(const Formulation& formulation, Monitor& monitor);
  // Adds the first cuts. The tolerance is the user's.
  void seed(double feasibility);
  // One of these follows the first optimize() of a solve, and keeps the solution up to date.
  virtual void cut_root(bool is_first_pass, const NodeRequest& request, NodeSolution& solution) = 0;
  virtual void cut_node(const NodeRequest& request, NodeSolution& solution) = 0;

  // Sets the status and the bound of the solution. If it is `solved`, the cuts have aged.
  void optimize(const NodeRequest& request, NodeSolution& solution);
  // Moves the cuts into the program, and returns how many it took. Given a point, it takes only
  // those that the LP will see it violate.
  int add_cuts(std::vector<LinearForm>& cuts, Source source, const Vector* x);
  // Cuts x_ off where it violates the nonlinear constraints enough. Returns the number of cuts.
  int separate(const NonlinearCuts::Demand& demand);
  bool can_separate(const NonlinearCuts::Demand& demand);

  const Formulation& formulation_;
  Monitor& monitor_;
  NodeProgram program_;
  DualBound proof_;  // of the last solve
  Vector root_lower_;
  Vector root_upper_;
  Vector x_;  // of the last optimize() that ended as `solved`
  Vector duals_;

 private:
  SimplexStatus run_simplex(double cutoff, std::int64_t pivots, bool is_careful);
  double proven_bound(SimplexStatus status, const NodeRequest& request);
  bool falls_short(double bound) const;
  bool is_worth_retrying(double bound) const;
  bool block_ray();
  void set_box(const NodeRequest& request);
  void end_strong_branching();

  NonlinearCuts nonlinear_cuts_;
  std::vector<LinearForm> cuts_;  // empty between calls
  double feasibility_ = 0.0;
  bool is_sharp_ = false;  // the next solve uses the tightest tolerance
  Vector last_sharpened_;
  // The continuous variables with two bounds. Releasing one leaves the basis dual feasible.
  std::vector<int> boxed_;
  Vector conditional_lower_;
  Vector conditional_upper_;
  Basis node_basis_;  // from which each strong branching starts
  bool is_strong_branching_ = false;
  int futile_retries_ = 0;
  int root_passes_ = 0;
  std::int64_t solves_ = 0;
  std::int64_t nodes_ = 0;
  std::int64_t node_pivots_ = 0;
};

}  // namespace kelley
