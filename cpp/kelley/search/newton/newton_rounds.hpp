// Cuts placed by Newton steps. Each round takes Kelley's cut of every constraint at the current
// point, and adds the curvature of Baron's Lagrangian to the master's objective. The master is
// then a QP, whose solution is the next point and whose multipliers weigh the next curvature.
// Near a regular solution the error is squared in each round. The bound is still Kelley's: the
// cuts at the final point, with those multipliers, prove it.
#pragma once

#include "kelley/model/proof.hpp"
#include "kelley/search/newton/step_control.hpp"

namespace kelley {

// Fast, but with no promise of convergence: it gives up as `stalled`, and plain cuts take over.
class NewtonRounds {
 public:
  // From `x`, or from the point of the box nearest the origin if that is empty. Multipliers from
  // elsewhere, if given, supply the first weights.
  void start(const Model& model, const Settings& settings, const Vector& x,
             const Multipliers* multipliers = nullptr);

  // Counts its work in the solution's statistics. The solution gets the answer with `optimal` or
  // `infeasible`; otherwise its point and bound change only for better ones.
  Status run(Monitor& monitor, Solution& solution);

  // The last point. With `optimal` it is the solution's.
  const Evaluation& point() const { return *point_; }

 private:
  void load_master();
  void place_cuts();
  QpStatus solve_master(Monitor& monitor);
  void read_multipliers(double scale);
  bool take_step(bool is_first);
  void move_to(double length);
  void evaluate_within_bounds(Vector& x, Evaluation& target) const;
  bool keep_if_best(Solution& solution);
  bool is_optimal(bool wants_bound, Solution& solution);
  bool is_progressing();
  bool back_off_rounding_error();
  bool certify_infeasible(Monitor& monitor);
  void hand_over(Solution& solution) const;

  const Model* model_ = nullptr;
  const Settings* settings_ = nullptr;
  ActiveSetQp master_;  // the model's rows, and then a cut for each constraint
  Curvature curvature_;
  StepControl step_control_;
  Proof proof_;
  Evaluation evaluations_[2];
  Evaluation* point_ = &evaluations_[0];
  Evaluation* trial_ = &evaluations_[1];
  Multipliers multipliers_;
  ActiveSetQp trial_master_;
  Multipliers trial_multipliers_;
  Vector margins_;  // by row of the master: how far inside its sides it is aimed
  Vector gradient_;
  Vector step_;
  Vector x_;

  double tolerance_ = 0.0;
  double best_objective_ = infinity;
  double error_ = infinity;
  double least_error_ = infinity;
  int rounds_without_progress_ = 0;
};

}  // namespace kelley
