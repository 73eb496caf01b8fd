// LP nodes: an outer approximation with cuts from integrality, and the choice of which cuts to seek
// when. The root gets many rounds, and a node below it as many as pay.
#pragma once

#include "kelley/mip/cuts/integer_cuts.hpp"
#include "kelley/mip/relaxation/outer_approximation.hpp"

namespace kelley {

// Serves one search, of the formulation's own linear model.
class LinearRelaxation final : public OuterApproximation {
 public:
  // The arguments outlive the relaxation. A brief one spends less on cuts and strong branching.
  LinearRelaxation(const Formulation& formulation, const Implications& implications,
                   Monitor& monitor, bool is_brief);

  SearchStyle start(const Model& model, const Settings& settings, Monitor& monitor) override;
  bool may_fall_short() const override { return may_fall_short_; }

  // The cuts on which the root's bound rests, each a form that is at most zero.
  const std::vector<LinearForm>& root_cuts() const { return root_cuts_; }
  // Starts from such cuts, which an earlier search has found.
  void inherit(std::vector<LinearForm> cuts) { add_cuts(cuts, Source::integrality, nullptr); }

 private:
  void cut_root(bool is_first_pass, const NodeRequest& request, NodeSolution& solution) override;
  void cut_node(const NodeRequest& request, NodeSolution& solution) override;
  bool run_rounds(bool with_integers, int max_rounds, const NodeRequest& request,
                  NodeSolution& solution);
  bool pays_again(double bound, double cutoff) const;
  NonlinearCuts::Demand demand_at(double bound, double cutoff, double gap_fraction) const;
  int separate_integers(int max_cuts);
  void space_cuts(double progress);
  bool is_integral() const;
  void keep_root_cuts();

  IntegerCuts integers_;
  bool is_brief_;
  int cut_spacing_;    // in nodes, between rounds of cuts from integrality
  double cut_credit_;  // by how much their progress has exceeded what is asked of them
  int nodes_without_cuts_ = 0;
  double uncut_bound_ = -infinity;  // of the root, before any cut from integrality
  double pace_ = 0.0;  // by how much the latest rounds of those cuts have each raised it
  bool has_stalled_ = false;
  bool may_fall_short_ = false;
  std::vector<LinearForm> root_cuts_;
};

}  // namespace kelley
