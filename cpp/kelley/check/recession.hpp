// Decides unboundedness directly, since iterates that run away never give an exact ray.
#pragma once

#include "kelley/model/subsolver.hpp"

namespace kelley {

// Looks for an improving ray, by minimising the cost over the model's recession cone within a unit
// box. If there is one, the model is unbounded or infeasible, and a solve without the objective
// tells which: the solution then gets that status with its proof, in the minimising sense, and
// true is returned. A model that is unbounded only along a curve has no ray.
bool settle_by_recession(const Model& model, const Settings& settings, Subsolver& solver,
                         Monitor& monitor, Solution& solution);

}  // namespace kelley
