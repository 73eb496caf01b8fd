// Polynomials of degree one and two in the model's variables, and the convex functions they make.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kelley/base/interval.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley::expression {

struct Term {
  int variable;
  double coefficient;
};

// The sum of the terms and the constant. A variable may appear twice until combine().
struct AffineForm {
  std::vector<Term> terms;
  double constant = 0.0;

  void add(double weight, const AffineForm& other);
  AffineForm times(double weight) const;
  // Sorts by variable, sums duplicates and drops zeros.
  void combine();
  // The values that the form takes where each variable is in its interval.
  Interval range(std::span<const Interval> box) const;
};

// The affine part plus, for each product, value * x[row] * x[column].
struct Polynomial {
  std::vector<Triplet> products;
  AffineForm affine;

  void add(double weight, const Polynomial& other);
  void add_product(double weight, const AffineForm& left, const AffineForm& right);
  // As AffineForm::combine, and leaves row <= column in each product.
  void combine();
  // The variables that appear, ascending.
  std::vector<int> support() const;
  // The Hessian, with both triangles, over a superset of the variables of the products.
  SparseMatrix hessian(std::span<const int> support) const;
};

// The position of a variable in an ascending list that holds it.
int position_in(std::span<const int> support, int variable);

// The polynomial as a function. Convexity is not checked.
std::shared_ptr<Quadratic> make_quadratic(const Polynomial& polynomial);
// |members| - side.
std::shared_ptr<Cone> make_cone(std::span<const AffineForm> members, const AffineForm& side);
// The cone of |members|^2 <= u v with u, v >= 0, whose sides' squares differ by |members|^2 - u v.
std::shared_ptr<Cone> make_rotated_cone(std::vector<AffineForm> members, const AffineForm& u,
                                        const AffineForm& v);

}  // namespace kelley::expression
