// The tolerances that several parts of the tree share. None of them decides a status: a candidate
// is judged after rounding, and a node by its proven bound.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "kelley/model/tolerances.hpp"

namespace kelley::tolerance {

// A value this close to an integer is rounded and tried, before it is branched on.
inline constexpr double integrality = 1e-6;

// The fraction of the magnitudes of its terms by which a computed activity may be wrong.
inline constexpr double activity = 1e-12;

// An implied bound beyond this is of no use, and would swamp the other terms of its rows.
inline constexpr double largest_implied_bound = 1e9;

}  // namespace kelley::tolerance

namespace kelley {

inline double distance_to_integer(double value) { return std::abs(value - std::rint(value)); }

inline double min_magnitude(std::span<const double> values) {
  double minimum = std::numeric_limits<double>::infinity();
  for (const double value : values) minimum = std::min(minimum, std::abs(value));
  return minimum;
}

// How far a side has to give way once terms of this total magnitude have cancelled to leave `rest`.
// A side such as M - 6.1 is only the nearest double, and a small coefficient would turn that error
// into a bound. Where little has cancelled, or all, the row is as accurate as it was.
inline double cancellation_error(double terms, double rest, std::span<const double> coefficients) {
  constexpr double little = 8.0;
  const bool is_benign = rest == 0.0 || terms <= little * std::abs(rest) ||
                         terms <= tolerance::benign_cancellation * min_magnitude(coefficients);
  return is_benign ? 0.0 : 0.5 * std::numeric_limits<double>::epsilon() * terms;
}

}  // namespace kelley
