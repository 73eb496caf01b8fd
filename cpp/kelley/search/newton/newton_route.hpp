// The `newton` route: Newton rounds, with Kelley's plain cuts behind them.
#pragma once

#include "kelley/cuts/master.hpp"
#include "kelley/search/newton/newton_rounds.hpp"
#include "kelley/search/warm_start.hpp"

namespace kelley {

// When the Newton rounds stop improving, plain cuts go on, which always converge. From their trial
// points the Newton rounds are tried again, at longer and longer intervals.
class NewtonRoute {
 public:
  // Gives up as `stalled` after `most_cut_rounds` of plain cuts.
  void solve(const Model& model, const Settings& settings, Monitor& monitor,
             std::int64_t most_cut_rounds, Solution& solution);

  // Newton rounds alone, from the answer to a similar problem.
  void resume(const Model& model, const Settings& settings, Monitor& monitor,
              const ActiveSet& guess, Solution& solution);

  // Of the model of the last solve.
  const Evaluation& latest() const { return newton_.point(); }

 private:
  bool start(const Model& model, const Settings& settings, Monitor& monitor, const Vector& x,
             const Multipliers* multipliers);
  Status run_newton(const Settings& settings, Monitor& monitor, Solution& solution);
  bool keep_if_best(const Settings& settings, Solution& solution);
  bool is_refinable(double gap) const;
  bool refine(const Settings& settings, Monitor& monitor, Solution& solution);
  Status cut(const Model& model, const Settings& settings, Monitor& monitor,
             std::int64_t most_rounds, Solution& solution);
  Status hand_over(Status status, Solution& solution) const;

  NewtonRounds newton_;
  Master master_;
  Multipliers multipliers_;
  double best_objective_ = infinity;
};

}  // namespace kelley
