// Register<n>::Type is n doubles with arithmetic lane by lane.
// Linkage is internal, for the reason that kernel_loops.hpp gives.
#pragma once

#include "kelley/base/platform.hpp"

namespace kelley {
namespace {

template <int lane_count>
struct Register;

#ifdef KELLEY_HAS_VECTOR_TYPES

// Spelled out, since a vector size cannot depend on a template argument.
template <>
struct Register<2> {
  using Type [[gnu::vector_size(16)]] = double;
};
template <>
struct Register<4> {
  using Type [[gnu::vector_size(32)]] = double;
};
template <>
struct Register<8> {
  using Type [[gnu::vector_size(64)]] = double;
};

#else

// The baseline's register in standard C++. A number stands for itself in both lanes.
class [[gnu::may_alias]] PlainPair {
 public:
  PlainPair() = default;
  PlainPair(double both) : lanes_{both, both} {}
  PlainPair(double first, double second) : lanes_{first, second} {}

  double& operator[](int k) { return lanes_[k]; }
  double operator[](int k) const { return lanes_[k]; }

  PlainPair operator-() const { return {-lanes_[0], -lanes_[1]}; }
  friend PlainPair operator+(PlainPair a, PlainPair b) { return {a[0] + b[0], a[1] + b[1]}; }
  friend PlainPair operator-(PlainPair a, PlainPair b) { return {a[0] - b[0], a[1] - b[1]}; }
  friend PlainPair operator*(PlainPair a, PlainPair b) { return {a[0] * b[0], a[1] * b[1]}; }
  friend PlainPair operator/(PlainPair a, PlainPair b) { return {a[0] / b[0], a[1] / b[1]}; }
  void operator+=(PlainPair other) { *this = *this + other; }
  void operator-=(PlainPair other) { *this = *this - other; }
  void operator*=(PlainPair other) { *this = *this * other; }

 private:
  double lanes_[2];
};

template <>
struct Register<2> {
  using Type = PlainPair;
};

#endif

template <int lane_count>
struct Lanes {
  using Type = typename Register<lane_count>::Type;
  static constexpr int lanes = lane_count;

  // At any address of a double. A reference would not do: Clang 16 takes it to be fully aligned.
  using Unaligned [[gnu::aligned(8), gnu::may_alias]] = Type;
  static Type load(const double* address) { return *reinterpret_cast<const Unaligned*>(address); }
  static void store(double* address, const Type& v) { *reinterpret_cast<Unaligned*>(address) = v; }
  static void add(double* address, const Type& v) { store(address, load(address) + v); }
  static double sum(const Type& v) {
    if constexpr (lanes == 2) return v[0] + v[1];
    if constexpr (lanes == 4) return (v[0] + v[2]) + (v[1] + v[3]);
    if constexpr (lanes == 8)
      return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
  }
  static double largest(const Type& v) {
    double result = v[0];
    for (int k = 1; k < lanes; ++k) result = v[k] > result ? v[k] : result;
    return result;
  }
  // `target` takes the lanes of `source` in which a > b.
  static void take_where_above(const Type& a, const Type& b, const Type& source, Type& target) {
#ifdef KELLEY_HAS_VECTOR_TYPES
    target = a > b ? source : target;
#else
    for (int k = 0; k < lanes; ++k) target[k] = a[k] > b[k] ? source[k] : target[k];
#endif
  }
  // Raises `record` to v, or to its magnitude, lane by lane.
  static void raise(Type& record, const Type& v) { take_where_above(v, record, v, record); }
  static void keep_largest(Type& record, const Type& v) {
    Type magnitude = -v;
    raise(magnitude, v);
    raise(record, magnitude);
  }
};

}  // namespace
}  // namespace kelley
