// Epigraph variables: a cone that only holds a variable t above a norm |h| or its square.
//
// If nothing gains from a larger t, it can be replaced by what it stands for. That gives squares:
//
//   |h|^2 <= t,  with t in the objective, or in one row, or below a bound;
//   |h| <= t,    with t^2 in the objective;
//   |h| <= t,    where t is the whole objective, which has the same minimisers as |h|^2.
//
// The cones of one row become one quadratic constraint.
#pragma once

#include "kelley/unlift/reduction.hpp"
#include "kelley/unlift/usage.hpp"

namespace kelley {

// A test that allocates nothing, and that every such cone passes.
bool may_be_epigraph(const ConvexFunction& function);

// Null if there are none. Every new Q entry is on the diagonal: an entry of h that is more than a
// variable gets a variable and an equation of its own, which a Substitution may remove. With
// integers, only the objective takes squares.
std::unique_ptr<Reduction> square_epigraphs(const Model& model, const Usage& usage);

}  // namespace kelley
