// The `newton` route: Newton rounds, with Kelley's plain cuts behind them.
#pragma once

#include "kelley/cutting/master.hpp"
#include "kelley/lp/warm_start.hpp"
#include "kelley/model/subsolver.hpp"
#include "kelley/newton/newton_rounds.hpp"

namespace kelley {

// When the Newton rounds stop improving, plain cuts go on, which always converge. From their trial
// points the Newton rounds are tried again, at longer and longer intervals.
class NewtonRoute {
 public:
  explicit NewtonRoute(Subsolver& solver) : solver_(solver) {}

  // The most rounds of both kinds. It is asked only once a solve has taken many.
  using Allowance = std::int64_t (*)(const Model& model);

  // Gives up as `stalled` after `max_cut_rounds` of plain cuts, or beyond its allowance.
  void solve(const Model& model, const Settings& settings, Monitor& monitor,
             std::int64_t max_cut_rounds, Solution& solution, Allowance allowance = nullptr);

  // Newton rounds alone, from the answer to a similar problem.
  void resume(const Model& model, const Settings& settings, Monitor& monitor,
              const ActiveSet& guess, Solution& solution);

  // Of the model of the last solve.
  const Evaluation& latest() const { return newton_.point(); }

 private:
  bool start(const Model& model, const Settings& settings, Monitor& monitor, const Vector& x,
             const Multipliers* multipliers);
  Status run_newton(const Settings& settings, Monitor& monitor, Solution& solution);
  bool is_beyond_allowance(const Model& model, std::int64_t rounds);
  bool keep_if_best(const Settings& settings, Solution& solution);
  bool is_refinable(double gap) const;
  bool refine(const Settings& settings, Monitor& monitor, Solution& solution);
  Status cut(const Model& model, const Settings& settings, Monitor& monitor,
             std::int64_t max_rounds, Solution& solution);
  Status hand_over(Status status, Solution& solution) const;

  Subsolver& solver_;
  NewtonRounds newton_;
  Master master_;
  Multipliers multipliers_;
  Allowance allowance_ = nullptr;  // until it has been asked
  std::int64_t max_rounds_ = 0;
  double best_objective_ = infinity;
};

}  // namespace kelley
