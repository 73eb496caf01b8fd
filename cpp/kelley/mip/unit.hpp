// The unit in which the integer search measures a quantity.
#pragma once

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/linear_form.hpp"

namespace kelley {

// A power of two near the size, so that scaling by it is exact. It is one for an ordinary size,
// where the tolerances hold as they are and the modeller's own units are worth more than a guess.
inline double unit_for(double size) {
  constexpr double min_ordinary = 0x1p-7;
  constexpr double largest_ordinary = 0x1p14;
  // The square of a unit, times another, must not overflow.
  constexpr int largest_exponent = 200;
  if (!std::isnormal(size) || (size >= min_ordinary && size <= largest_ordinary)) return 1.0;
  return std::ldexp(1.0, std::clamp(std::ilogb(size), -largest_exponent, largest_exponent));
}

// The size of a form whose variables are of unit size.
inline double size_of(const LinearForm& form) {
  return form.is_constant() ? std::abs(form.constant) : largest_magnitude(form.values);
}

}  // namespace kelley
