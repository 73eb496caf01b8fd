// The table of the rows which say that at most one of some literals is true.
#pragma once

#include "kelley/mip/formulation.hpp"

namespace kelley {

// Extends such a row by the literals that exclude all of its own, and drops the rows that it then
// contains. The integral points stay the same, and the relaxation gets tighter and no larger.
void merge_cliques(Formulation& formulation);

}  // namespace kelley
