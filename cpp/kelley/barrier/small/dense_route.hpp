// The barrier method's first try at a small model with semidefinite constraints.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"
#include "kelley/model/solution.hpp"

namespace kelley::barrier {

// Returns true with an optimum that a Proof has accepted. Otherwise it has changed only the
// solution's statistics.
bool solve_small_semidefinite(const Model& model, const Settings& settings, Monitor& monitor,
                              Solution& solution);

}  // namespace kelley::barrier
