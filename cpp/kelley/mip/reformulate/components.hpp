// The parts of a linear formulation that no row links. One tree over all of them would be as large
// as the product of their own trees.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/model/subsolver.hpp"

namespace kelley {

enum class ComponentsEnd : std::uint8_t { unchanged, fixed, infeasible };

// Solves each component with integers but the largest, smallest first, and fixes its variables at
// the optimum. It stops at one that a short search does not solve up to rounding. The formulation
// has rows alone. An optimal point is kept but not every feasible one, so there must be no lazy
// rows.
ComponentsEnd fix_small_components(Formulation& formulation, const Subsolver& solver,
                                   const Settings& settings, Monitor& monitor);

}  // namespace kelley
