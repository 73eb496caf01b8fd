// Tangents that reuse the memory of earlier anchors, so that a run of solves allocates none.
// Each thread keeps up to 8 MB of them.
#pragma once

#include "kelley/model/solution.hpp"

namespace kelley {

// Keeps the first few.
void clear_tangents(std::vector<Tangent>& tangents, std::size_t kept = 0);
// Returns the new tangent's anchor, which is still to be written.
Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight);
// The same where its length is known, and the anchor then has that size.
Vector& add_tangent(std::vector<Tangent>& tangents, int function, double weight,
                    std::ptrdiff_t length);
void copy_multipliers(const Multipliers& source, Multipliers& target);

}  // namespace kelley
