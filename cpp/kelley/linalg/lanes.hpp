// Arithmetic that reads the same for one number and for a register with a number in each lane.
//
// No operation mixes lanes, except any(). Everything is a template of the number's type, so a file
// that is compiled for wider instructions shares no code with the others (see kernel_loops.hpp).
// Without vector types the only number is double.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <type_traits>

#include "kelley/base/platform.hpp"

namespace kelley::lanes {

#ifdef KELLEY_HAS_VECTOR_TYPES
using Two [[gnu::vector_size(16)]] = double;
using Four [[gnu::vector_size(32)]] = double;
using Eight [[gnu::vector_size(64)]] = double;
#endif

template <class Number>
inline constexpr int width = sizeof(Number) / sizeof(double);
template <>
inline constexpr int width<double> = 1;

template <class Number>
Number all(double value) {
  return value - Number{};
}

template <class Number>
Number larger(Number a, Number b) {
  return a > b ? a : b;
}

template <class Number>
Number smaller(Number a, Number b) {
  return a < b ? a : b;
}

template <class Number>
Number magnitude(Number a) {
  return larger(a, -a);
}

template <class Number>
Number root(Number a) {
  if constexpr (width<Number> == 1) {
    return std::sqrt(a);
  } else {
    Number roots;
    for (int k = 0; k < width<Number>; ++k) roots[k] = std::sqrt(a[k]);
    return roots;
  }
}

// Where all of these comparisons hold. Unlike &&, it never branches.
template <class Mask, class... Others>
Mask jointly(Mask first, Others... others) {
  return (first & ... & others);
}

// Whether a flag, which is one or zero in each lane, is set in any.
template <class Number>
bool any(Number flag) {
  if constexpr (width<Number> == 1) {
    return flag != 0.0;
  } else {
    using Bits = decltype(flag < flag);
    const auto bits = std::bit_cast<Bits>(flag);
    std::int64_t joined = 0;
    for (int k = 0; k < width<Number>; ++k) joined |= bits[k];
    return joined != 0;
  }
}

// The bits of a positive number, read as an integer, are its logarithm to within 0.09 of a factor
// of two. These two go there and back, for means that need no more.
template <class Number>
using Bits = std::conditional_t<width<Number> == 1, std::int64_t, decltype(Number{} < Number{})>;

template <class Number>
Number rough_log(Number positive) {
  const Number shifter = all<Number>(0x1p52);
  const auto top = std::bit_cast<Bits<Number>>(positive) >> 32;
  return std::bit_cast<Number>(top | std::bit_cast<Bits<Number>>(shifter)) - shifter;
}

template <class Number>
Number rough_exp(Number log) {
  const auto top = std::bit_cast<Bits<Number>>(log + 0x1p52) & 0x7fffffff;
  return std::bit_cast<Number>(top << 32);
}

}  // namespace kelley::lanes
