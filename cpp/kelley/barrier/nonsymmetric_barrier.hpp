// The logarithmic barrier of an exponential or power cone, of degree three:
//
//   exponential:  F = -log(height - w) - log u - log v,
//   power:        F = -log(height - w) - log(height + w) - (1 - a) log u - a log v.
#pragma once

#include <optional>

#include "kelley/model/nonsymmetric_cone.hpp"

namespace kelley::barrier {

// A positive definite matrix of order three, as the sum of values[i] vectors[i] vectors[i]'. The
// vectors are those of an elimination with pivoting, so no entry exceeds one.
struct Decomposition {
  std::array<Triple, 3> vectors;
  std::array<Triple, 3> duals;  // duals[i]'vectors[j] is one if i = j, and zero otherwise
  Triple values;

  // Of the sum of the products ff', by Gram and Schmidt's method on the factors f, which keeps even
  // the smallest value accurate. Overwrites the factors.
  static Decomposition of_factors(std::span<Triple> factors);
  Decomposition inverse() const;
  Triple times(const Triple& x) const;
};

// The barrier's derivatives at one point.
class NonsymmetricBarrier {
 public:
  NonsymmetricBarrier(const ConeShape& shape, const Triple& s);

  // The others are valid only if this is true.
  bool is_inside() const;
  // Minus the gradient: the multiplier that matches the point on the central path at mu = 1.
  Triple shadow() const;
  Decomposition hessian() const;
  // Half of the third derivative, applied to two directions.
  Triple third(const Triple& a, const Triple& b) const;

  // Positive exactly if z is inside the dual cone.
  static double dual_margin(const ConeShape& shape, const Triple& z);
  // The point whose shadow is z, if z is inside the dual cone.
  static std::optional<Triple> point_of_shadow(const ConeShape& shape, const Triple& z);

 private:
  // Calls visit(room, gradient of the room) for the top of the cone, and for any bottom.
  template <class Visitor>
  void for_each_side(const Visitor& visit) const;

  ConeShape shape_;
  Triple s_;
  ConeShape::Height height_;
  std::array<double, 2> log_weights_;  // of u and v
};

// a + factor b.
inline Triple add(const Triple& a, double factor, const Triple& b) {
  return {a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]};
}
inline Triple scaled(double factor, const Triple& a) { return add({}, factor, a); }

}  // namespace kelley::barrier
