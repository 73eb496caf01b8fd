// Judges a Newton step, and draws the weights of the next round from it.
//
// Along the step each function is taken as a parabola through its value and slope at the start and
// its value at the end, which is exact for a quadratic. The step stands if the functions bent no
// more than the master assumed, or if an exact penalty function fell. Otherwise it is shortened to
// that function's minimum.
#pragma once

#include "kelley/model/solution.hpp"
#include "kelley/search/newton/curvature.hpp"

namespace kelley {

class StepControl {
 public:
  // `multipliers` are the master's, and `energy` is step'H step. Returns the length to take, and
  // updates the weights. The first step from an inner point is also stretched to the boundary,
  // since it was made with guessed weights.
  double judge(const Evaluation& from, const Evaluation& to, const Vector& step, double energy,
               const Multipliers& multipliers, bool is_first, Curvature& curvature);

 private:
  struct Parabola {
    double value = 0.0;
    double slope = 0.0;
    double bend = 0.0;
    double penalty = 0.0;

    double at(double length) const { return value + length * (slope + length * bend); }
    double slope_at(double length) const { return slope + 2.0 * length * bend; }
    double crossing() const;
  };

  void fit(const Evaluation& from, const Evaluation& to, const Vector& step);
  double scale_first_step(const Evaluation& from, Curvature& curvature) const;
  double merit(double length) const;
  double minimize_merit() const;

  Parabola objective_;  // with the penalty on the rows, which falls linearly
  std::vector<Parabola> constraints_;
  Vector local_step_;
};

}  // namespace kelley
