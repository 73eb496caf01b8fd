// A *free direction* d costs nothing, and changes each matrix by a semidefinite D. Any dual Z then
// has trace(DZ) = 0, and so lies on the face of the cone that the null space of D spans.
#pragma once

#include <optional>

#include "kelley/barrier/face/parts.hpp"
#include "kelley/linalg/spectral/square.hpp"
#include "kelley/model/solution.hpp"

namespace kelley::barrier::face {

// Of one part's D.
struct Eigenspaces {
  Square vectors;  // orthonormal rows: first the null space, and then the range
  int nullity = 0;
};

// In the scaled units of the parts, where the eigenvalues that are not zero are about one.
struct FreeDirection {
  Vector direction;
  std::vector<Eigenspaces> spaces;
};

// Minimises 1 + s, for the last variable s, such that each D + sI is semidefinite and the traces of
// the D add up to their orders. It has an interior, and so has its dual. If s can be zero, the
// central path ends at a direction of the greatest rank, and at a dual that fills its null space.
Model make_direction_model(const Parts& parts);

// Takes an answer of that model, which is good to some digits, and makes it good to rounding.
// Nothing if there is no such direction, or if its null space is not sharply set off. Counts its
// work.
std::optional<FreeDirection> sharpen_direction(const Parts& parts, const Model& direction_model,
                                               const Solution& answer);

}  // namespace kelley::barrier::face
