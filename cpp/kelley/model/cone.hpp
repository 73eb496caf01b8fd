// The convex function g(x) = |Fx + g| - a'x - b, whose zero level set is a second-order cone.
#pragma once

#include "kelley/linalg/matrix.hpp"
#include "kelley/model/convex_function.hpp"

namespace kelley {

// An anchor is a vector u with |u| <= 1 and one entry a row of F. It names the cut
// u'(Fx + g) - a'x - b, which is valid at the apex too, where no gradient exists; there
// linearize takes u = 0.
class Cone final : public ConvexFunction {
 public:
  Cone() : ConvexFunction(Kind::cone) {}
  // F and a are local to the support. An empty g or a is zero.
  Cone(std::vector<int> support, SparseMatrix f, std::span<const double> g,
       std::span<const double> a, double b);

  // To refill the function in place: set the support, then any of the four parts, then update().
  Matrix& map() { return map_; }
  Vector& shift() { return shift_; }
  Vector& linear() { return linear_; }
  void set_right_side(double b) { right_side_ = b; }
  void update();

  const Matrix& map() const { return map_; }         // F, local
  const Vector& shift() const { return shift_; }     // g
  const Vector& linear() const { return linear_; }   // a, local
  double right_side() const { return right_side_; }  // b
  int dimension() const { return map_.rows(); }

  // a'x + b.
  double radius(const Vector& x) const;
  // Writes Fx + g and returns a'x + b.
  double sides(const Vector& x, Vector& image) const;

  double coefficient_size(int k) const override { return column_sizes_[k]; }
  double value(const Vector& x) const override;
  double linearize(const Vector& x, double* gradient) const override;
  void append_curvature(const Vector& x, double weight,
                        std::vector<Triplet>& entries) const override;

  void anchor_at(const Vector& x, Vector& anchor) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  bool recedes(const Vector& direction) const override;

 private:
  Matrix map_;
  Vector shift_;
  Vector linear_;
  double right_side_ = 0.0;
  Vector column_sizes_;
};

}  // namespace kelley
