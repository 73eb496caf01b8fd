// The greatest common divisor of numbers that are small rationals but for rounding.
#pragma once

#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>

#include "kelley/model/tolerances.hpp"

namespace kelley {

// The largest step of which every value is a multiple, or 0 if none is found.
inline double common_divisor(std::span<const double> values) {
  constexpr double largest_multiple = 1e10;
  // Whole numbers, the common fractions, and six decimals.
  constexpr double denominators[] = {1.0, 3600.0, 1e6};
  // A few units in the last place: more, and any number would be near some fraction.
  constexpr double error = 0.01 * tolerance::rounding;
  for (const double denominator : denominators) {
    std::int64_t divisor = 0;
    for (const double value : values) {
      const double scaled = std::abs(value) * denominator;
      if (scaled > largest_multiple) return 0.0;
      if (std::abs(scaled - std::rint(scaled)) > error * scaled) {
        divisor = 0;
        break;
      }
      divisor = std::gcd(divisor, std::llrint(scaled));
    }
    if (divisor > 0) return static_cast<double>(divisor) / denominator;
  }
  return 0.0;
}

}  // namespace kelley
