// Rotated cones whose two factors share variables, such as x b <= y (b - x) for x^2 <= (y - x)(b -
// x).
#pragma once

#include <map>

#include "kelley/model/expression/polynomial.hpp"

namespace kelley::expression {

// What the short linear rows of a model say about the sign of a form that is a multiple of one.
class RowSigns {
 public:
  RowSigns(const SparseMatrix& rows, const Vector& lower, const Vector& upper);
  // The values that the combined form can take.
  Interval range(const AffineForm& form) const;

 private:
  // The variables and the coefficients, divided by the first.
  using Direction = std::vector<std::pair<int, double>>;
  std::map<Direction, Interval> sides_;
};

// A cone that, within the box and the rows, is the set where the combined polynomial is not
// positive, or null. The form that is found is
//
//   a sum of squares <= (u + m) v,
//
// for a variable u and affine m and v, where the box or a row fixes the sign of v. Where v is not
// zero, the inequality then gives u + m that sign too. Where it is, the box has to.
std::shared_ptr<Cone> recognise_mixed_factors(const Polynomial& polynomial,
                                              std::span<const Interval> box, const RowSigns& rows);

}  // namespace kelley::expression
