// Cuts placed by Newton steps. Each round takes Kelley's cut of every constraint at the current
// point, and adds the curvature of Baron's Lagrangian to the master's objective. The master is
// then a QP, whose solution is the next point and whose multipliers weigh the next curvature.
// Near a regular solution the error is squared in each round. The bound is still Kelley's: the
// cuts at the final point, with those multipliers, prove it.
#pragma once

#include "kelley/newton/infeasibility_test.hpp"
#include "kelley/newton/step_control.hpp"

namespace kelley {

// Fast, but with no promise of convergence. The caller decides when the point is good enough.
class NewtonRounds {
 public:
  enum class Outcome : std::uint8_t {
    stepped,
    infeasible,  // point() and multipliers() are a certificate
    failed,      // the rounds no longer improve, or the monitor said stop
  };

  // From `x`, or from the point of the box nearest the origin if that is empty. Multipliers from
  // elsewhere, if given, supply the first weights. The model must outlive the rounds.
  void start(const Model& model, const Settings& settings, const Vector& x,
             const Multipliers* multipliers = nullptr);
  // After start(): a row, or after the rows a constraint, is guessed to be active.
  void guess_row(int position, Side side) { master_.guess_row(position, side); }
  // After the bounds of the model's variables have changed. All else is kept.
  void follow_bounds();
  Outcome advance(Monitor& monitor);

  const Evaluation& point() const { return *point_; }
  // The next four are valid after a round.
  const Multipliers& multipliers() const { return multipliers_; }
  // What the multipliers prove on the model's own data, as the final check would.
  double prove_bound();
  const Proof& proof() const { return proof_; }
  // The Lagrangian at the point: near the end, a better estimate of the optimum than the objective.
  double estimate() const;
  std::int64_t pivot_count() const { return master_.pivot_count(); }

  // The point, the weights and the active set, from which later rounds can resume.
  void save(std::vector<int>& sides, std::vector<double>& numbers) const;
  void restore(const std::vector<int>& sides, const std::vector<double>& numbers);

 private:
  void load_master();
  void begin_descent(Step::Kind kind);
  void tighten_tolerance();
  Outcome review_progress(Monitor& monitor);
  bool back_off_rounding_error();
  void place_cuts();
  Outcome solve_master(Monitor& monitor);
  void read_multipliers();
  bool take_step();
  void try_length(double length);
  void list_stationary_tangents();

  const Model* model_ = nullptr;
  ActiveSetQp master_;  // the model's rows, then a cut for each constraint, then pinned cones
  ConeTerms cones_;
  Curvature curvature_;
  StepControl step_control_;
  InfeasibilityTest infeasibility_test_;
  Proof proof_;
  Evaluation evaluations_[2];
  Evaluation* point_ = &evaluations_[0];
  Evaluation* trial_ = &evaluations_[1];
  Multipliers multipliers_;
  Vector margins_;  // by row and by constraint: how far inside its sides it is aimed
  Vector gradient_;
  Vector step_;
  Vector x_;

  double feasibility_ = 0.0;
  double tolerance_ = 0.0;  // of the master's rows, at unit size
  Step::Kind next_step_ = Step::Kind::first;
  int round_ = 0;
  // In units of the objective: how far the last step went, and how far its cuts missed.
  double error_ = infinity;
  double min_error_ = infinity;
  int rounds_without_progress_ = 0;
};

}  // namespace kelley
