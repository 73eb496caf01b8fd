// Makes a formulation smaller and its relaxation tighter, and keeps an optimal point.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/variable_map.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Every variable that goes is an affine function of those that stay, so a row in the old variables
// can still be added later. With `keeps_all_points` no reduction argues from the objective, and no
// feasible point is lost: lazy rows need that. `to_user` shows how large a value is for the user.
// Replaces the formulation, and returns the map from its new variables to its old ones; or returns
// nothing if it has no feasible point. At a limit it stops early, with a valid result.
std::optional<VariableMap> presolve_formulation(Formulation& formulation,
                                                const VariableMap& to_user, double feasibility,
                                                bool keeps_all_points, Monitor& monitor);

}  // namespace kelley
