// Judges a Newton step, and draws the weights of the next round from it.
//
// The step stands if the functions bent no more than the master assumed, or if an exact penalty
// function fell. Otherwise it is shortened to that function's minimum.
#pragma once

#include "kelley/newton/curvature.hpp"
#include "kelley/newton/section.hpp"

namespace kelley {

struct Step {
  enum class Kind : std::uint8_t {
    first,   // made with guessed weights; from an inner point it is stretched to the boundary
    forced,  // the bounds have moved, so it is taken in full
    usual,
  };

  Kind kind;
  const Evaluation& from;
  const Evaluation& to;
  const Vector& change;
  double energy;                   // change'H change, in the Lagrangian's units
  const Multipliers& multipliers;  // the master's
};

class StepControl {
 public:
  // Returns the length to take, and updates the weights.
  double judge(const Step& step, const ActiveSetQp& master, const ConeTerms& cones,
               Curvature& curvature);

 private:
  void fit(const Step& step, const ActiveSetQp& master, const ConeTerms& cones);
  double scale_first_step(const Step& step, Curvature& curvature) const;
  bool has_bent_too_much(const Step& step, const Curvature& curvature);
  double shorten(const Step& step) const;
  void update_weights(const Step& step, double length, Curvature& curvature) const;

  Section objective_;
  std::vector<Section> constraints_;
  Vector penalties_;
};

}  // namespace kelley
