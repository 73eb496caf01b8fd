// The points of Kelley's program at which its objective is at most a level, and the projection on
// them: the step of the level method of Lemarechal, Nemirovskii and Nesterov.
#pragma once

#include "kelley/cutting/master.hpp"
#include "kelley/qp/active_set_qp.hpp"

namespace kelley {

// Distance is measured in the model's own variables. The quadratic program holds only the cuts that
// were active of late; others come from the master's pool as they are violated. Nothing here enters
// a proof.
class LevelSet {
 public:
  // The master must outlive this.
  LevelSet(Master& master, double feasibility);

  // Finds the point nearest to the centre, where the objective's cuts may exceed the level by
  // `slack`. Functions other than oracles are cheap, and get more cuts until the point suits them.
  // The level may be infinite.
  QpStatus project(const Vector& center, double level, double slack, Monitor& monitor);
  const Vector& x() const { return x_; }  // after `optimal`; within its bounds
  std::int64_t pivot_count() const { return program_.pivot_count(); }
  std::int64_t cut_count() const { return cut_count_; }  // made here

 private:
  // A row reads  row'z <= right_side + level_rate * level.
  struct Row {
    double right_side;
    double level_rate;
    double tolerance;  // that of a constraint; the level's slack comes on top
    int idle_rounds;
    bool stays;
  };

  void add_row(const Cut& cut, bool stays);
  void set_row_bounds(int position);
  double tolerance_of(const Cut& cut) const;
  void drop_idle_rows();
  void place_center(const Vector& center);
  void read_point();
  bool add_violated_cuts();
  bool cut_formulas();

  Master* master_;
  const Model* model_;
  double feasibility_;
  // The first variable above the objective is not in the program: the level determines it.
  int eliminated_;
  ActiveSetQp program_;
  std::vector<Row> rows_;  // those after the model's own
  double level_ = 0.0;     // without the model's offset
  double slack_ = 0.0;
  Vector center_;
  Vector zeros_;
  double slope_ = 0.0;  // of the steepest term at the centre, as the metric last saw it
  Vector z_;
  Vector x_;
  std::int64_t cut_count_ = 0;
};

// Whether the point is in every function's domain, and each has a cut there.
bool has_subgradients(const Evaluation& point);

// The first-order cost to the objective of making the point feasible: its slope, times the distance
// to the furthest of the violated constraints' cuts.
double cost_of_violation(const Evaluation& point);

}  // namespace kelley
