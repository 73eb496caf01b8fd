// Tangents that reuse the memory of earlier anchors, so that a run of small solves allocates none.
// Each thread keeps a few short ones.
#pragma once

#include "kelley/model/solution.hpp"

namespace kelley {

// Keeps the first few.
void clear_tangents(std::vector<Tangent>& tangents, std::size_t kept = 0);
// Returns the new tangent's anchor, which is still to be written.
Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight);
void copy_multipliers(const Multipliers& source, Multipliers& target);

}  // namespace kelley
