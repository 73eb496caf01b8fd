// Brings a formulation to units in which its continuous quantities are near one, which is what the
// tolerances of propagation, presolve, cuts and the simplex method assume.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/variable_map.hpp"

namespace kelley {

// Every factor is a power of two, so the feasible points and their objective values are exactly
// kept. Integers, and whatever is of ordinary size already, stay as they are. The formulation must
// not be lifted yet. Returns the map from its new variables to its old ones.
VariableMap rescale(Formulation& formulation);

}  // namespace kelley
