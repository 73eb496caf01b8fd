// A dual that comes back from a face has slopes that are rounding error beside the face's terms,
// and those may be far larger than the model's. This settles it once more, on the model's own data.
#pragma once

#include "kelley/barrier/face/parts.hpp"
#include "kelley/model/evaluation.hpp"
#include "kelley/model/solution.hpp"

namespace kelley::barrier::face {

// The point is of the parts' model, and each matrix has its tangents listed. No small change of the
// dual alters the slope along any of the combinations. Changes nothing unless the slopes fall.
// Counts its work.
void polish_dual(const Parts& parts, DenseMatrix combinations, const Evaluation& point,
                 bool is_certificate, Multipliers& multipliers);

}  // namespace kelley::barrier::face
