// Where a row's terms are huge, rounding the exact vertex to doubles can violate it by more than
// the tolerance. Some neighbouring doubles usually do better, and this looks for them.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Moves single continuous variables, within their bounds, by no more than the rounding error of a
// violated row, as long as that lessens the violation. It promises nothing: the point has to be
// checked.
void round_into_rows(const Model& model, double feasibility, Monitor& monitor, Vector& x);

}  // namespace kelley
