// A Q that is semidefinite only up to its tolerance lets its function sag below its cuts. Near a
// point that is nothing, but it grows with the square of the distance.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

// Lowers the solution's bound, which may be the infinite one of `infeasible`, by what such
// functions can sag within the variables' bounds. Where a bound is infinite no allowance would do,
// and the variable counts with max(1, |x|). Returns whether the bound has changed.
bool allow_for_concavity(const Model& model, const Settings& settings, Solution& solution);

}  // namespace kelley
