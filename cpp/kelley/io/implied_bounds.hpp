// Bounds on the variables that follow from the linear rows.
#pragma once

#include "kelley/io/assembly.hpp"

namespace kelley::io {

// A box that holds every point that meets the bounds and the rows, up to rounding. It serves to
// find the signs on which convexity rests; the problem keeps the bounds that its file gave.
std::vector<Interval> implied_bounds(const Assembly& problem);

}  // namespace kelley::io
