// The last step of every proof by weak duality: the minimum of an affine Lagrangian over a box.
//
// A slope that points at an infinite bound makes that minimum -infinity, and in floating point a
// slope that should be zero seldom is. The one allowance: a slope within rounding of the terms that
// were summed to form it counts as zero. The result is then exact for data that differ from the
// given ones, entry by entry, by rounding. Nothing else enters the test, neither another column nor
// a fixed distance, so no change of units alters its verdict.
#pragma once

#include <cmath>

#include "kelley/linalg/dense.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {

// `terms` is the sum of the magnitudes of what was added up to give `sum`.
inline bool is_rounding_error(double sum, double terms) {
  return std::abs(sum) <= tolerance::rounding * terms;
}

// How far slope * z can fall below slope * x for z between the bounds.
inline double fall_to_bound(double slope, double x, double lower, double upper) {
  return slope == 0.0 ? 0.0 : slope * (x - (slope > 0.0 ? lower : upper));
}

// How far slopes'z can fall below slopes'x for z in the box; +infinity if there is no limit. The
// point x need not be in the box.
//
// `terms_of(j)` gives the terms of slope j. That may be costly, so it is asked only of a column
// whose fall exceeds `negligible`. `on_forgiven(j)` hears of each slope that was counted as zero.
template <class Terms, class Listener>
double fall_over_box(const Vector& slopes, const Vector& x, const Vector& lower,
                     const Vector& upper, double negligible, const Terms& terms_of,
                     const Listener& on_forgiven) {
  double total = 0.0;
  for (int j = 0; j < slopes.size(); ++j) {
    double fall = fall_to_bound(slopes[j], x[j], lower[j], upper[j]);
    // Without its slope, the column's term at x is gone too.
    const double term = std::abs(slopes[j] * x[j]);
    if (fall > negligible && fall > term && is_rounding_error(slopes[j], terms_of(j))) {
      fall = term;
      on_forgiven(j);
    }
    total += fall;
    if (!(total < infinity)) return infinity;
  }
  return total;
}

}  // namespace kelley
