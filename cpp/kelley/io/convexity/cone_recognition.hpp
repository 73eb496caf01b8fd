// Second-order cones that are written as indefinite quadratic inequalities.
#pragma once

#include <optional>

#include "kelley/model/expression/polynomial.hpp"

namespace kelley::expression {

// Affine forms whose squares sum to the polynomial up to rounding, if it is never negative.
// The polynomial must be combined.
std::optional<std::vector<AffineForm>> as_sum_of_squares(const Polynomial& polynomial);

// A cone |y| <= t that, within the box, is the set where the combined polynomial is not positive,
// or null. The polynomial equals |y|^2 - t^2. The forms that are found are
//
//   a sum of squares <= (a u + b)^2   and   a sum of squares <= (u + b) v,
//
// for a variable u and an affine v, where the box fixes the signs of the factors on the right.
std::shared_ptr<Cone> recognise_cone(const Polynomial& polynomial, std::span<const Interval> box);

}  // namespace kelley::expression
