// A row that holds unless some integers release it: what a logical constraint is in a formulation.
#pragma once

#include "kelley/mip/linear_form.hpp"

namespace kelley {

struct Formulation;

// room >= 0, or release >= 1. The release is a form in bounded integers with whole coefficients,
// and the rows of its formulation keep it from being negative.
struct ConditionalRow {
  LinearForm room;
  LinearForm release;

  // Throughout a box.
  bool is_enforced(const Vector& lower, const Vector& upper) const {
    return release.range(lower, upper).upper <= 0.0;
  }
  bool is_released(const Vector& lower, const Vector& upper) const {
    return release.range(lower, upper).lower >= 1.0;
  }

  // After make_conditions_bounds(), the room is that of this continuous variable ...
  int variable() const { return room.indices.front(); }
  // ... and enforcing it narrows its range to this. A range that lies outside keeps its nearer end:
  // whether that is within the tolerance is for propagation to say.
  Interval narrowed(Interval range) const;
};

// Makes a row of each conditional row that the bounds enforce, or for which they prove a big M of
// moderate size, and drops those that they release or satisfy.
void settle_conditions(Formulation& formulation, double feasibility);

// Gives a slack variable to each conditional row that needs one to be a bound, which a node can set
// without changing the rows of its LP. The new variables come last.
void make_conditions_bounds(Formulation& formulation);

}  // namespace kelley
