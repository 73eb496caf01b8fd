// The exponential and power cones, as convex functions that are finite everywhere.
#pragma once

#include <array>

#include "kelley/model/conic_function.hpp"

namespace kelley {

using Triple = std::array<double, 3>;

// A closed convex cone of points (u, v, w) with u, v >= 0, that lie below a concave height:
//
//   exponential:  w <= u log(v / u),           that is v >= u exp(w / u);
//   power:        |w| <= u^a v^(1 - a),        with 0 < a < 1.
class ConeShape {
 public:
  static ConeShape exponential() { return ConeShape(0.0); }
  // Throws ProblemError unless 0 < exponent < 1.
  static ConeShape power(double exponent);

  bool is_exponential() const { return exponent_ == 0.0; }
  double exponent() const { return exponent_; }
  // A point well inside the cone, and inside its dual.
  Triple center() const { return {1.0, 1.0, is_exponential() ? -1.0 : 0.0}; }

  // The height and its derivatives in u and v. Valid for u, v > 0.
  struct Height {
    double value;
    double by_u;
    double by_v;
    double bend;  // the Hessian is -bend kk', with k = (1 / u, -1 / v)
  };
  Height height(double u, double v) const;

  // The least t for which point + t center() is in the cone, and the vector z of the dual cone with
  // z'center() = 1 and t = -z'point.
  double shortfall(const Triple& point, Triple& normal) const;
  // Any vector, raised into the dual cone and scaled to z'center() = 1.
  Triple to_normal(Triple z) const;

 private:
  explicit ConeShape(double exponent) : exponent_(exponent) {}

  // The normal of the plane that touches the top of the cone where log(v / u) is `ratio`.
  Triple touching_normal(double ratio) const;

  double exponent_;
};

// g(x) = the shortfall of Fx + shift, so g(x) <= 0 exactly where that is in the cone. An anchor is
// a vector z of the dual cone, and names the cut -z'(Fx + shift) / z'center(); any three numbers
// name a valid cut. g has no gradient where the nearest point is the apex or on an edge.
class NonsymmetricCone final : public ConicFunction {
 public:
  // F has three rows, and is local to the support. Throws ProblemError on data that are not finite.
  NonsymmetricCone(ConeShape shape, std::vector<int> support, SparseMatrix f, const Triple& shift);
  // To be filled in place, by assign(), which takes finite data.
  NonsymmetricCone() : ConicFunction(Kind::nonsymmetric_cone), shape_(ConeShape::exponential()) {}
  void assign(ConeShape shape, const std::vector<int>& support, const SparseMatrix& f,
              const Triple& shift);

  const ConeShape& shape() const { return shape_; }
  const SparseMatrix& map() const { return map_; }  // F, local
  const Triple& shift() const { return shift_; }

  double coefficient_size(int k) const override { return column_sizes_[k]; }
  double value(const Vector& x) const override;
  double linearize(const Vector& x, double* gradient) const override;
  void append_curvature(const Vector& x, double weight,
                        std::vector<Triplet>& entries) const override;
  void anchor_at(const Vector& x, Vector& anchor) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  Recession recession(const Vector& direction) const override;

  void write_affine_map(AffineMap& map) const override;
  Vector center() const override;
  std::shared_ptr<ConicFunction> over(std::vector<int> support,
                                      const AffineMap& map) const override;
  int unit_group(int row) const override { return shape_.is_exponential() ? row % 2 : row; }
  Vector dual_vector(const Vector& anchor) const override;
  void append_tangents(int index, const Vector& z, std::vector<Tangent>& tangents) const override;
  DualNeighborhood neighborhood(const Vector& z) const override;

 private:
  void measure();
  Triple image(const Vector& x) const;
  // Writes -F'z.
  void pull_back(const Triple& z, double* gradient) const;

  ConeShape shape_;
  SparseMatrix map_;
  Triple shift_{};
  Vector column_sizes_;
};

inline double dot(const Triple& a, const Triple& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

}  // namespace kelley
