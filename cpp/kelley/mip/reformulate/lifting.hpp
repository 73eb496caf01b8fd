// Rewrites nonlinear constraints so that few cuts describe them well.
//
// This is for the tree: it works on presolved forms, uses integrality, and lets constraints share
// terms. Where multipliers of the user's own functions are wanted, terms.hpp splits a cone instead.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/implications.hpp"

namespace kelley {

// A sum of many squares is split into terms whose cuts have few entries: w^2 <= p * scale
// for each square, and a row keeps the sum of the p below the limit. Constraints with the same
// square share its p. A norm that hides a rotated cone is turned into it first, and a constraint
// that has become linear turns into rows. New variables come last.
void lift(Formulation& formulation);

// Where a binary switches all the arguments of a constraint off, makes it the scale of that
// constraint. The cuts are then those of the convex hull of the two cases, the perspective.
void apply_perspective(Formulation& formulation, const Implications& implications);

}  // namespace kelley
