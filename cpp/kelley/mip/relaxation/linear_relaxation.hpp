// LP nodes: the linear part of a lifted formulation, an outer approximation of its nonlinear
// constraints, and cuts from integrality.
#pragma once

#include "kelley/mip/cuts/integer_cuts.hpp"
#include "kelley/mip/cuts/nonlinear_cuts.hpp"
#include "kelley/mip/relaxation/dual_bound.hpp"

namespace kelley {

// Serves one search, of the formulation's own linear model.
class LinearRelaxation final : public Relaxation {
 public:
  // The arguments outlive the relaxation. A brief one spends less on cuts and probes.
  LinearRelaxation(const Formulation& formulation, const Implications& implications,
                   Monitor& monitor, bool is_brief);

  SearchStyle start(const Model& model, const Settings& settings, Monitor& monitor) override;
  void solve(const NodeRequest& request, NodeSolution& solution) override;
  void save(WarmStart& start) override;
  void restore(const WarmStart& start) override;
  void add_row(SparseRow row, double lower, double upper) override;
  void add_counts(Statistics& statistics) const override;
  double strong_branch(const NodeRequest& request) override;
  double analyze_conflict(const Vector& lower, const Vector& upper, double ceiling,
                          SparseMatrix& rows) override;
  bool tighten() override;
  bool may_fall_short() const override { return may_fall_short_; }
  void learn(const Vector& x) override;
  void shrink_root(const Vector& lower, const Vector& upper) override;
  std::int64_t work() const override;

  // The cuts on which the root's bound rests, each a form that is at most zero.
  const std::vector<LinearForm>& root_cuts() const { return root_cuts_; }
  // Starts from such cuts, which an earlier search has found.
  void inherit(std::vector<LinearForm> cuts);

 private:
  using Source = NodeProgram::Source;
  static constexpr double sharpest_feasibility = 1e-10;  // that the LP can meet
  static constexpr int closest_cuts = 10;  // in nodes, between rounds of cuts from integrality

  void set_box(const NodeRequest& request);
  void end_strong_branching();
  void optimize(const NodeRequest& request, NodeSolution& solution);
  SimplexStatus run_simplex(double cutoff, std::int64_t pivots, bool is_careful);
  double proven_bound(SimplexStatus status, const NodeRequest& request);
  bool block_ray();
  void cut_root(const NodeRequest& request, NodeSolution& solution);
  bool run_rounds(bool with_integers, int maximum, const NodeRequest& request,
                  NodeSolution& solution);
  bool has_cuts_left(double bound, double cutoff);
  void cut_node(const NodeRequest& request, NodeSolution& solution);
  void space_cuts(bool have_paid);
  NonlinearCuts::Demand demand_at(double bound, double cutoff, double gap_fraction) const;
  int separate_nonlinear(const NonlinearCuts::Demand& demand);
  int separate_integers(int maximum);
  int add_cuts(Source source, const Vector* x);
  bool is_integral() const;
  void keep_root_cuts();
  void fill_in(Vector& x) const;

  const Formulation& formulation_;
  Monitor& monitor_;
  bool is_brief_;
  int cut_spacing_ = closest_cuts;
  int nodes_without_cuts_ = 0;
  NodeProgram program_;
  NonlinearCuts nonlinear_cuts_;
  IntegerCuts integers_;
  DualBound proof_;
  Vector root_lower_;
  Vector root_upper_;
  double feasibility_ = 0.0;
  bool is_sharp_ = false;  // the next solve uses the tightest tolerance

  Vector x_;  // of the last optimal solve
  Vector duals_;
  Vector last_sharpened_;
  std::vector<LinearForm> cuts_;
  std::vector<LinearForm> root_cuts_;
  int root_passes_ = 0;
  double uncut_bound_ = -infinity;  // of the root, before any cut from integrality
  bool has_stalled_ = false;
  bool may_fall_short_ = false;
  Basis node_basis_;
  bool is_strong_branching_ = false;
  std::int64_t solves_ = 0;
  std::int64_t nodes_ = 0;
  std::int64_t node_pivots_ = 0;
};

}  // namespace kelley
