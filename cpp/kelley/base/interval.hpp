// A closed interval of real numbers, either end of which may be infinite.
#pragma once

#include <limits>

namespace kelley {

// Empty if its ends are crossed.
struct Interval {
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();

  bool is_point() const { return lower == upper; }
  // Both need a number that is not zero.
  Interval times(double factor) const {
    return factor > 0.0 ? Interval{factor * lower, factor * upper}
                        : Interval{factor * upper, factor * lower};
  }
  Interval over(double divisor) const {
    return divisor > 0.0 ? Interval{lower / divisor, upper / divisor}
                         : Interval{upper / divisor, lower / divisor};
  }
};

}  // namespace kelley
