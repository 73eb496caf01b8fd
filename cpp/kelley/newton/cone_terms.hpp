// How the second-order cones |v| <= r, with v = Fx + g and r = a'x + b, enter a Newton round.
//
// Away from its apex a cone is smooth, and has a cut and a curvature like any constraint. At the
// apex it has neither, and an optimum often lies there. So a cone whose step would pass through
// the apex is pinned: the master gets the rows v = 0 and r >= 0. If the multipliers of those rows
// lie in the dual cone, they prove the pin right. If not, they give the direction in which the
// cone leaves the apex in the next round.
#pragma once

#include "kelley/model/cone.hpp"
#include "kelley/model/evaluation.hpp"
#include "kelley/qp/active_set_qp.hpp"

namespace kelley {

// Cones are named by their index among the constraints. The master's rows are the model's, then a
// cut for each constraint, and then whatever this adds.
class ConeTerms {
 public:
  // Pins the cones that start at their apex. The master must outlive this.
  void start(const Evaluation& point, ActiveSetQp& master);
  bool has_cones() const { return !cones_.empty(); }

  // For a new problem over the same cones, such as the next node.
  void allow_pins();

  // The diagonal of the curvature at the start, local to the support.
  void read_diagonal(int i, Vector& diagonal) const;
  void add_curvature(int i, const Evaluation& point, double weight, DenseMatrix& hessian);
  // Replaces the cuts of the cones that are pinned, or are leaving their apex.
  void place_cuts();

  // After a solve of the master. Returns whether it has pinned a cone, which calls for another.
  bool pin_overshoots();
  // Lists the tangents of the pinned cones, and unpins those whose multipliers prove nothing.
  // Returns whether there were any such.
  bool review_pins(double scale, Multipliers& multipliers);
  // Whether the cut in the last master was the usual one.
  bool is_smooth(int i) const { return terms_[i].mode_in_master == Mode::smooth; }

 private:
  enum class Mode : std::uint8_t { smooth, pinned, leaving };
  struct Term {
    Mode mode = Mode::smooth;
    Mode mode_in_master = Mode::smooth;
    int first_row = -1;  // of the rows v = 0, once they exist
    int pin_count = 0;
    bool has_constant_radius = false;
    double length = 1.0;  // the last estimate of |v| that was not zero
    Vector direction;     // while leaving, a unit vector; while pinned, zero
    DenseMatrix gram;     // F'F
  };

  const Cone& cone(int i) const { return *model_->constraints[i]->as_cone(); }
  void compute_gram(const Cone& function, DenseMatrix& gram);
  void pin(int i);
  void unpin(int i);

  const Model* model_ = nullptr;
  ActiveSetQp* master_ = nullptr;
  std::vector<int> cones_;
  std::vector<Term> terms_;  // by constraint; it never shrinks, to keep its memory
  Vector local_;
};

}  // namespace kelley
