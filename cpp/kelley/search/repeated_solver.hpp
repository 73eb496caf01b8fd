// Solves problems of one shape, one after another, by routes that keep what those have in common:
// the active-set method with its factor of Q, the simplex method with its basis, and the lane route
// and the barrier method with their analyses. Whatever they do not take, or do not settle, goes to
// a Solver.
#pragma once

#include <memory>

#include "kelley/barrier/kept_barrier.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/lanes/lane_route.hpp"
#include "kelley/lp/kept_simplex.hpp"
#include "kelley/lp/linear_route.hpp"
#include "kelley/lp/warm_start.hpp"
#include "kelley/qp/parametric_qp.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {

// A model's route and result depend on the variation, on its own data and start, and on the models
// since the last forget(), but on no others. The settings may differ only in start and time limit.
class RepeatedSolver {
 public:
  // `is_sequence` says that most models follow another without a forget() between them.
  RepeatedSolver(Variation variation, const lanes::PathKernel& kernel, bool is_sequence);

  // The next model starts from nothing but its own start.
  void forget();
  // Whether the model may join those that wait. If not, they must be finished first.
  bool may_join(const Model& model) const {
    return waiting_.empty() || structure_.fits(model, variation_);
  }
  // Returns true with the solution, or false if the model now waits in the next lane. It must then
  // stay as it is until finish(). Throws ProblemError as Solver::solve does.
  bool solve(const Model& model, const Settings& settings, const StartDuals& duals,
             Solution& solution);
  // The same to the end, while no model waits.
  void solve_alone(const Model& model, const Settings& settings, const StartDuals& duals,
                   Solution& solution);

  int waiting_count() const { return static_cast<int>(waiting_.size()); }
  // How many more models would fill the lanes, if any wait.
  int missing_count() const { return waiting_.empty() ? 0 : kernel_.width - waiting_count(); }
  bool is_full() const { return waiting_count() == kernel_.width; }
  // Follows the paths of the models that wait, unless they are better left to finish() one at a
  // time, and frees their lanes. Then finish() is valid for each of them, until the next solve().
  void run_lanes(const Settings& settings);
  void finish(int lane, const Model& model, const Settings& settings, Solution& solution);

 private:
  bool solve_or_load(const Model& model, const Settings& settings, const StartDuals& duals,
                     Monitor& monitor, Solution& solution);
  void solve_in_one_lane(const Model& model, const Settings& settings, Monitor& monitor,
                         Solution& solution);
  void confirm_lane(const lanes::LaneRoute& route, int lane, const Model& model,
                    const Settings& settings, Monitor& monitor, Solution& solution);
  // Gives the model to the Solver, with the time that is left.
  void fall_back(const Model& model, const Settings& settings, const StartDuals* duals,
                 Monitor& monitor, Solution& solution);
  bool solve_by_active_set(const Model& model, const Settings& settings, const StartDuals* duals,
                           Monitor& monitor, Solution& solution);
  bool solve_by_simplex(const Model& model, const Settings& settings, const StartDuals* duals,
                        Monitor& monitor, Solution& solution);
  // The first route of a Solver, if that is the barrier method or the presolve of a linear program.
  bool solve_as_planned(const Model& model, const Settings& settings, bool is_warm,
                        Monitor& monitor, Solution& solution);
  bool run_active_set(const Model& model, Monitor& monitor, Solution& solution);
  // What the route that would take the model from the active-set method would spend on it.
  double work_of_successor(const Model& model, Monitor& monitor);
  bool confirm_active_set(const Model& model, const Settings& settings, Monitor& monitor,
                          Solution& solution);
  bool prefers_lanes(const Model& model, const Settings& settings, bool is_warm, Monitor& monitor);
  // What the lane route would spend on this model, or infinity if it cannot take it. The first is
  // a lower limit, which needs no analysis.
  double least_lane_work(const Model& model);
  double lane_work(const Model& model, Monitor& monitor);

  Variation variation_;
  const lanes::PathKernel& kernel_;
  bool is_sequence_;

  ParametricQp active_set_;
  bool is_active_set_warm_ = false;
  int active_set_rest_ = 0;  // how many more models go past it
  KeptSimplex simplex_;
  ActiveSet guess_;

  lanes::Structure structure_;
  enum class Stage { unread, refused, read, analyzed } stage_ = Stage::unread;
  // Each is made when first needed. A model gets the same bits from both.
  std::unique_ptr<lanes::LaneRoute> lanes_;
  std::unique_ptr<lanes::LaneRoute> one_lane_;
  std::vector<const Model*> waiting_;
  double seconds_per_lane_ = 0.0;

  KeptBarrier barrier_{&variation_};
  KeptLinearRoute linear_;

  FinalCheck check_;
  Solver general_;
};

}  // namespace kelley
