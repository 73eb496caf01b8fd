// Makes a linear program smaller without changing its optimum or its status.
//
// It never concludes anything itself: a row that cannot be met, or a variable that improves without
// end, is left in, so that the simplex method finds the certificate. Whether a side is met is
// judged beside the terms of its row, and so does not depend on the units of rows and variables.
//
// It is kept apart from the integer presolve in mip/reformulate. This one must restore duals, rays,
// certificates and a basis. That one restores only points, and so may round bounds and tighten
// coefficients, which changes the relaxation and leaves no multipliers to restore.
#pragma once

#include "kelley/linalg/activity.hpp"
#include "kelley/lp/shrinking_program.hpp"

namespace kelley {

// Memory that serves one presolve after another.
struct PresolveWorkspace {
  ShrinkingProgram program;
  std::vector<ActivityBounds> activities;
  std::vector<char> is_current;  // whether a row's activities hold, given that it is not queued
  std::vector<Interval> duals;
};

// The model must be linear and continuous, without crossed bounds. Counts its work (see watch.hpp).
void presolve_linear(const Model& model, PresolveWorkspace& work, Model& reduced,
                     Postsolve& postsolve);

}  // namespace kelley
