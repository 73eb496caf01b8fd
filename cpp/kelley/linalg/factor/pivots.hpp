// The diagonal D of a factorisation LDL' whose signs are known beforehand.
#pragma once

#include <cmath>

#include "kelley/linalg/dense.hpp"

namespace kelley::ldl {

struct Pivots {
  // A pivot below this fraction of its terms is noise. Its replacement is large enough to keep the
  // noise in its column from spreading.
  static constexpr double lost_fraction = 1e-15;

  Vector values;  // until a pivot is settled, the matrix's diagonal entry, for the sake of its sign
  Vector reciprocals;
  Vector magnitudes;  // of the terms that each has received

  // Takes what elimination has left on the diagonal. Returns whether that had to be replaced.
  bool settle(int j, double pivot) {
    const double sign = values[j] < 0.0 ? -1.0 : 1.0;
    const double noise = lost_fraction * magnitudes[j];
    const bool is_lost = !(sign * pivot > noise);
    values[j] = is_lost ? sign * std::max(noise, std::abs(pivot)) : pivot;
    reciprocals[j] = 1.0 / values[j];
    return is_lost;
  }
};

}  // namespace kelley::ldl
