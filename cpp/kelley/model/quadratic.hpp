// The convex function g(x) = 1/2 x'Qx + a'x - b.
#pragma once

#include "kelley/model/convex_function.hpp"
#include "kelley/model/quadratic_form.hpp"

namespace kelley {

class Quadratic final : public ConvexFunction {
 public:
  Quadratic() : ConvexFunction(Kind::quadratic) {}
  // Q and a are local to the support. An empty a is zero. Convexity is not checked.
  Quadratic(std::vector<int> support, const SparseMatrix& q, std::span<const double> a, double b);

  // To refill the function in place: set the support, then any of the three parts, then update().
  QuadraticForm& form() { return form_; }
  Vector& linear() { return linear_; }
  void set_right_side(double b) { right_side_ = b; }
  void update();

  const QuadraticForm& form() const { return form_; }  // Q, local
  const Vector& linear() const { return linear_; }     // a, local
  double right_side() const { return right_side_; }    // b

  // At least the sum of the magnitudes of the terms in x'Qx, for x in local indices.
  double term_magnitude(const Vector& local) const;

  double coefficient_size(int k) const override;
  double linearize(const Vector& x, double* gradient) const override;
  void append_curvature(const Vector& x, double weight,
                        std::vector<Triplet>& entries) const override;
  void add_curvature(const Vector& x, double weight, DenseMatrix& hessian) const override;
  double minorant(const Vector& anchor, double* gradient) const override;
  double add_minorant_terms(const Vector& anchor, double weight, double* terms) const override;
  Recession recession(const Vector& direction) const override;
  double size_in_unit(int k, double unit) const override;
  double count_nonzeros() const override;
  const Quadratic* as_quadratic() const override { return this; }

 private:
  double linearize_locally(const Vector& local, double* gradient) const;

  QuadraticForm form_;
  Vector linear_;
  double right_side_ = 0.0;
};

}  // namespace kelley
