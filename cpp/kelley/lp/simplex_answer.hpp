// From what a simplex method found to a Solution that the final check can judge.
#pragma once

#include "kelley/simplex/simplex.hpp"

namespace kelley {

// The program of the simplex must be the whole of the model.
void read_simplex_answer(const Simplex& simplex, SimplexStatus status, Monitor& monitor,
                         Solution& solution);

}  // namespace kelley
