// Moves a nearly feasible point onto its rows and into its constraints.
//
// With quantities near 1e10, a point that is right to ten digits still breaks an absolute
// tolerance. This takes the least step, relative to each variable's size and distance from its
// bounds, that meets the linearised constraints with a margin for rounding: a step of Dikin's
// method.
#pragma once

#include "kelley/model/evaluation.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Holds the integers, and the variables that are on a bound. Leaves in `point`, which is evaluated
// and within its bounds, the least violated point that it has seen, and returns whether that is
// feasible. It takes at least one step, unless the model has an oracle.
bool refine_point(double feasibility, Monitor& monitor, Evaluation& point);

}  // namespace kelley
