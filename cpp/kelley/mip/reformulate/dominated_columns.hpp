// Variables that another one can always stand in for.
#pragma once

#include "kelley/mip/reformulate/editable_formulation.hpp"

namespace kelley {

// One variable dominates another if it costs no more, and does at least as well in every row. If it
// also has room for all of the other's value, or leaves no row in need of the other once it is at
// its bound, the other is fixed at its own bound. That keeps an optimal point, and the planted one
// is moved to match. None is pushed from zero by its modest distance or more. Returns the variables
// that were fixed.
std::vector<int> fix_dominated_columns(EditableFormulation& data, const Vector& modest_distances,
                                       double feasibility, PlantedPoint& planted);

}  // namespace kelley
