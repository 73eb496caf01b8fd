// Kelley's linear program: the bounds and rows of a model, and the cuts made so far.
//
// Every cut is a minorant of one of the model's functions, so the program always contains the
// model's feasible set and its minimum is a bound. A curved objective enters through its epigraph:
// one more variable, which the objective's cuts hold up. A function of several terms has such a
// variable for each, after the model's own. Integrality is ignored.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/cutting/cut_program.hpp"
#include "kelley/cutting/terms.hpp"

namespace kelley {

class Master {
 public:
  // With `rows_on_demand` a row of the model enters only once a trial point or a ray violates it.
  // `objective_slope` replaces the objective's size if it is larger, as an oracle's may be.
  // The model must outlive the master.
  void reset(const Model& model, double gap, double feasibility, bool rows_on_demand,
             bool lifts_cones = false, double objective_slope = 0.0);

  // Solves, bringing in violated rows and recalling violated cuts until there are none.
  SimplexStatus minimize(Monitor* monitor);
  // The same, and evaluates the model at the minimiser, which is Kelley's trial point.
  SimplexStatus solve(Monitor* monitor);

  // After `optimal`: the trial point, evaluated, and the minimum.
  const Evaluation& point() const { return point_; }
  double bound() const { return program_.minimum(); }
  // Kelley's G: the largest violation of a constraint or of the epigraph at the trial point.
  double worst_violation() const;
  // Whether the trial point is feasible, and neither its distance from the bound nor what it gains
  // by using the tolerance exceeds the gap.
  bool is_converged() const;
  // The minimum as the multipliers prove it on the model's own data.
  double proven_bound() { return proven_bound(point_); }
  double proven_bound(const Evaluation& near);
  // What the violations of the constraints at a point are worth to the objective, by the
  // multipliers.
  double priced_violation(const Evaluation& point) const;
  // After `optimal` they prove the bound, and after `infeasible` they are a certificate.
  void read_multipliers(Multipliers& multipliers) const;

  // Each returns how many cuts entered the program. None means that no progress is possible.
  // At the trial point, for the most violated function or for every violated one.
  int cut_trial_point(bool every_violated);
  // At any point, for every function that has a cut there.
  int cut_at(const Vector& x);
  int cut_function(int function, const Vector& x);
  // After `unbounded`: far enough along the ray that the cuts stop it.
  int cut_ray();

  // Forgets every cut that does not pass through the trial point.
  void drop_slack_cuts() { program_.drop_slack_cuts(); }

  const Model& model() const { return *model_; }
  const Vector& cost() const { return cost_; }  // of all of the program's variables
  const Terms& terms(int function) const { return parts_[function - first_function()].terms; }
  // The first of the variables above the function's terms, or -1 if it has none.
  int first_column(int function) const { return parts_[function - first_function()].column; }
  // The row that ties a constraint's terms together, unless it is whole.
  Cut link(int function) const;
  int first_function() const { return model_->first_function(); }

  int cut_count() const { return program_.cut_count(); }  // in the program
  const CutPool& pool() const { return program_.pool(); }
  std::int64_t pivot_count() const { return program_.simplex().pivot_count(); }

 private:
  // The gap counts as closed at this fraction, which leaves the final check room for its own
  // rounding.
  static constexpr double gap_fraction = 0.5;

  struct Part {
    Terms terms;
    int column = -1;
    Vector inside;  // the latest point at which the function had a cut, or empty
  };

  void add_columns(bool lifts_cones, Vector& lower, Vector& upper);
  double unit(int function) const;
  double row_scale(int function) const;
  double cut_scale(int function) const;
  double violation(int function) const;
  int cut_towards(int function, const Vector& x, bool all_pieces);
  bool make_cuts(int function, const Vector& x, bool all_pieces);
  bool made_cuts_separate() const;
  void finish_made_cuts(int function, double scale);
  int add_made_cuts();

  const Model* model_ = nullptr;
  double gap_ = 0.0;
  double feasibility_ = 0.0;
  double objective_unit_ = 1.0;
  CutProgram program_;
  Vector cost_;
  std::vector<Part> parts_;
  Evaluation point_;
  Vector vertex_;  // the last minimiser, with all of the program's variables
  bool has_objective_cut_ = false;
  Proof proof_;
  Multipliers multipliers_;
  std::vector<Cut> made_;
  Vector x_;
};

}  // namespace kelley
