// The convex function g(x) = |Fx + g| - a'x - b, whose zero level set is a second-order cone.
#pragma once

#include "kelley/model/conic_function.hpp"
#include "kelley/model/product_form.hpp"

namespace kelley {

// An anchor is a vector u with |u| <= 1 and one entry a row of F. It names the cut
// u'(Fx + g) - a'x - b, which is valid at the apex too, where no gradient exists; there
// linearize takes u = 0.
//
// A cone that has a product form is evaluated, cut and measured in that form. Its affine map is
// then (p, q, h), and otherwise (a'x + b, Fx + g).
class Cone final : public ConicFunction {
 public:
  Cone() : ConicFunction(Kind::cone) {}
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
  // Null unless this is a rotated cone.
  const ProductForm* product_form() const { return product_.row >= 0 ? &product_ : nullptr; }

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
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  double violation(const Vector& x, double value) const override;
  double violation_terms(const Vector& x, const double* gradient) const override;
  Recession recession(const Vector& direction) const override;
  double count_nonzeros() const override {
    return support_size() + 2.0 * static_cast<double>(map_.count_nonzeros());
  }
  const Cone* as_cone() const override { return this; }
  bool has_edges() const override { return product_form() != nullptr; }

  void write_affine_map(AffineMap& map) const override;
  Vector center() const override;
  std::shared_ptr<ConicFunction> over(std::vector<int> support,
                                      const AffineMap& map) const override;
  Vector dual_vector(const Vector& anchor) const override;
  void append_tangents(int index, const Vector& z, std::vector<Tangent>& tangents) const override;
  DualNeighborhood neighborhood(const Vector& z) const override;

 private:
  // Writes the unit vector along Fx + g, or zero at the apex, and returns g(x).
  double find_direction(const Vector& x, Vector& unit) const;
  // The minorant of a vector of length at most one, which this may overwrite.
  double cut(Vector& unit, double* gradient) const;
  // Sets entry k to zero, which leaves u_h, and returns the weights of the factors.
  FactorWeights split(Vector& unit) const;

  Matrix map_;
  Vector shift_;
  Vector linear_;
  double right_side_ = 0.0;
  Vector column_sizes_;
  ProductForm product_;
};

}  // namespace kelley
