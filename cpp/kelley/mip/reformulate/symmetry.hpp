// Rows that leave at least one of each set of points which differ only by a renaming of variables.
//
// Integer variables are made leaders one after another. Among the renamings that keep the
// formulation and every earlier leader as they are, one can always give the next leader the largest
// value of its orbit. So the leader may be required to have it: the cuts of Schreier and Sims.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Keeps an optimal point but not every feasible one, so it must not meet lazy rows.
void break_symmetry(Formulation& formulation, Monitor& monitor);

}  // namespace kelley
