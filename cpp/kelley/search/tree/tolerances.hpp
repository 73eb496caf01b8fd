// The tolerances that several parts of the tree share. None of them decides a status: a candidate
// is judged after rounding, and a node by its proven bound.
#pragma once

#include <cmath>
#include <limits>

#include "kelley/model/tolerances.hpp"

namespace kelley::tolerance {

// A value this close to an integer is rounded and tried, before it is branched on.
inline constexpr double integrality = 1e-6;

// The share of the magnitudes of its terms by which a computed activity may be wrong.
inline constexpr double activity = 1e-12;

// An implied bound beyond this is of no use, and would swamp the other terms of its rows.
inline constexpr double largest_implied_bound = 1e9;

}  // namespace kelley::tolerance

namespace kelley {

inline double distance_to_integer(double value) { return std::abs(value - std::rint(value)); }

// How far a side has to give way after terms of this total magnitude have cancelled to leave a row
// of the given size. A side such as M - 6.1 is only the nearest double, and that error must not be
// taken for part of a small row. Where little has cancelled, the small row's own tolerance covers
// it.
inline double cancellation_error(double terms, double size) {
  const bool is_benign = terms <= tolerance::benign_cancellation * size;
  return is_benign ? 0.0 : 0.5 * std::numeric_limits<double>::epsilon() * terms;
}

}  // namespace kelley
