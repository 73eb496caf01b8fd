// The best point and bound that the barrier's paths have produced, judged on the user's own data.
//
// An iterate's residuals are small but never zero, so it often proves nothing as it stands. The one
// that would be nearest to an answer without them is kept as a candidate, and is refined once it is
// good enough or its path has ended.
#pragma once

#include "kelley/barrier/path_policy.hpp"
#include "kelley/check/proof.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley::barrier {

// Invariant: the solution holds the best feasible point so far, with its multipliers, and the best
// bound that any multipliers have proven.
class BestIterate {
 public:
  struct Workspace {
    Evaluation point;
    Proof proof;
    Vector candidate_x;
    Multipliers candidate_multipliers;
    Multipliers strongest;  // those of the best bound, if the policy reuses them
  };

  BestIterate(const Model& model, const Settings& settings, const PathPolicy& policy,
              Monitor& monitor, Solution& solution, Workspace& work);

  void begin_path();
  // A point without multipliers. If `refines`, an infeasible one is first moved onto the
  // constraints.
  void offer_point(const Vector& x, bool refines);
  // A point with multipliers.
  void offer(const Vector& x, const Multipliers& multipliers);
  // Whether the last such point would be an answer but for its dual residual, and the path has no
  // more to gain than the removal of that.
  bool wants_settled_duals() const;
  // After the offers of a round. Returns whether there is now an answer that more rounds of this
  // path are not worth improving.
  bool end_round();
  void end_path();

  // The last point that was offered, or refined.
  const Evaluation& latest() const { return point_; }
  bool has_point() const { return objective_ < infinity; }
  // Within the gap that routes aim at.
  bool is_optimal() const { return error_ <= 1.0; }
  // Within the gap that the final check accepts, which is wider for an optimum near zero.
  bool is_acceptable() const { return is_acceptable_; }
  // So near that the final check may find the rest to be rounding error.
  bool is_nearly_optimal() const;

 private:
  struct Candidate {
    double error = infinity;
    bool is_pending = false;  // worth a refinement, and without one so far
  };

  void keep_if_best(const Multipliers* multipliers, double bound);
  void keep_if_promising(const Multipliers& multipliers);
  void refine_candidate();
  void try_strongest();

  const Model& model_;
  const Settings& settings_;
  Monitor& monitor_;
  Solution& solution_;
  const PathPolicy& policy_;
  Workspace& work_;
  Evaluation& point_ = work_.point;
  Proof& proof_ = work_.proof;

  double error_ = infinity;  // see PathPolicy
  double objective_ = infinity;
  bool is_acceptable_ = false;
  Candidate candidate_;
  double gap_estimate_ = infinity;
  double strongest_bound_ = -infinity;
  double next_refinement_ = infinity;  // the error that a candidate must fall below
  int polish_rounds_ = 0;
  // What the errors of the last two offers would be without their dual residuals.
  double estimate_ = infinity;
  double previous_estimate_ = infinity;
};

}  // namespace kelley::barrier
