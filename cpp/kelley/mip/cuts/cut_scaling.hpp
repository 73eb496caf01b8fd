// Makes a cut, a form that is at most zero, fit for a linear program.
#pragma once

#include "kelley/mip/linear_form.hpp"

namespace kelley {

// Scales the cut by a power of two to a largest coefficient near one, and trades negligible
// coefficients for their bounds. Returns false if it is of no use: not finite, or always true.
bool prepare_cut(LinearForm& cut, const Vector& lower, const Vector& upper);

}  // namespace kelley
