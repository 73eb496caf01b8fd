// The size that each continuous variable of a formulation is likely to have at a solution.
#pragma once

#include "kelley/mip/formulation.hpp"

namespace kelley {

// Variables that are added up together get their ratios from their coefficients. Their common size
// comes from what forces them away from zero, such as a demand, or else from the tightest kind of
// thing that limits them: loose bounds and a big M say little. A variable above a nonlinear term
// has the size of that term. The result is one for an integer, and where nothing is known. It only
// steers the scaling, so no proof rests on it.
Vector estimate_magnitudes(const Formulation& formulation);

}  // namespace kelley
