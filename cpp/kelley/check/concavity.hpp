// A Q that is semidefinite only up to its tolerance lets its function sag below its cuts. Near a
// point that is nothing, but it grows with the square of the distance.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// What the solution's bound, or the margin of its certificate, must lose for all that such
// functions can sag on the feasible set. The reduced costs of a continuous solution must be in
// place.
//
// Where neither a bound nor the rows limit a variable, no charge would do. It then counts with its
// own size, which makes the answer one for the nearest convex problem.
double concavity_charge(const Model& model, const Settings& settings, Monitor& monitor,
                        const Solution& solution);

}  // namespace kelley
