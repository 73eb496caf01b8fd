#include "kelley/io/convexity/cone_recognition.hpp"

#include <cmath>
#include <map>

#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::expression {
namespace {

// +1 or -1 if the form keeps that sign in the box, else 0.
double sign_of(const AffineForm& form, std::span<const Interval> box) {
  const Interval range = form.range(box);
  const double slack = tolerance::rounding * std::abs(form.constant);
  return range.lower >= -slack ? 1.0 : range.upper <= slack ? -1.0 : 0.0;
}

// The variables that could be u. No variable of a sum of squares has a diagonal entry that is not
// positive, so u is the one with a negative entry, or is in the first product of one with none.
std::vector<int> find_pivots(const Polynomial& polynomial) {
  std::map<int, double> diagonal;
  for (const auto& [i, j, value] : polynomial.products) {
    if (i != j) continue;
    if (value < 0.0) return {i};
    diagonal[i] = value;
  }
  for (const Triplet& product : polynomial.products) {
    if (!diagonal.contains(product.row) || !diagonal.contains(product.column))
      return {product.row, product.column};
  }
  return {};
}

// Writes the polynomial as rest - x[u] * cofactor, with no x[u] in the rest.
AffineForm split_off(const Polynomial& polynomial, int u, Polynomial& rest) {
  AffineForm cofactor;
  for (const Triplet& product : polynomial.products) {
    if (product.row != u && product.column != u) {
      rest.products.push_back(product);
    } else {
      cofactor.terms.push_back({product.row + product.column - u, -product.value});
    }
  }
  for (const Term& term : polynomial.affine.terms) {
    if (term.variable == u) {
      cofactor.constant = -term.coefficient;
    } else {
      rest.affine.terms.push_back(term);
    }
  }
  rest.affine.constant = polynomial.affine.constant;
  return cofactor;
}

// Adds to the affine part, and lets what cancels up to rounding cancel exactly.
void add_with_cancellation(Polynomial& rest, const AffineForm& addition) {
  const auto cancels = [](double sum, double term) {
    return std::abs(sum) <= tolerance::rounding * std::abs(term);
  };
  std::map<int, double> added;
  for (const Term& term : addition.terms) added[term.variable] = term.coefficient;
  rest.affine.add(1.0, addition);
  rest.affine.combine();
  std::erase_if(rest.affine.terms,
                [&](const Term& term) { return cancels(term.coefficient, added[term.variable]); });
  if (cancels(rest.affine.constant, addition.constant)) rest.affine.constant = 0.0;
}

// rest <= u (e u + r), which is rest + r^2/4e <= e (u + r/2e)^2.
std::shared_ptr<Cone> complete_square(Polynomial rest, const AffineForm& cofactor,
                                      std::span<const Interval> box) {
  const auto [u, e] = cofactor.terms.front();
  if (e <= 0.0) return nullptr;
  const AffineForm side{{{u, std::sqrt(e)}}, cofactor.constant / (2.0 * std::sqrt(e))};
  add_with_cancellation(rest, {{}, side.constant * side.constant});
  const double sign = sign_of(side, box);
  const auto members = sign == 0.0 ? std::nullopt : as_sum_of_squares(rest);
  return members ? make_cone(*members, side.times(sign)) : nullptr;
}

// The b of (u + b) v. It has to absorb the linear term of any variable of v that is in no square.
double find_shift(const Polynomial& rest, const AffineForm& v) {
  const std::vector<int> squared = Polynomial{rest.products, {}}.support();
  for (const Term& term : v.terms) {
    if (std::ranges::binary_search(squared, term.variable)) continue;
    const auto found = std::ranges::find(rest.affine.terms, term.variable, &Term::variable);
    return found == rest.affine.terms.end() ? 0.0 : -found->coefficient / term.coefficient;
  }
  return 0.0;
}

// rest <= u v, which is rest + b v <= (u + b) v.
std::shared_ptr<Cone> complete_product(Polynomial rest, int u, const AffineForm& v,
                                       std::span<const Interval> box) {
  const AffineForm factor{{{u, 1.0}}, find_shift(rest, v)};
  add_with_cancellation(rest, v.times(factor.constant));
  const double sign = sign_of(factor, box);
  if (sign == 0.0 || sign != sign_of(v, box)) return nullptr;
  const auto members = as_sum_of_squares(rest);
  return members ? make_rotated_cone(*members, factor.times(sign), v.times(sign)) : nullptr;
}

// Negative curvature is judged beside the largest entry, and a constant is in other units than the
// rest. So a large one could pass w + 1e9 for the square of an affine form. This is true if the
// constant is that large and the products, or one variable alone, clearly make no sum of squares.
bool hides_behind_constant(const Polynomial& polynomial) {
  const double constant = polynomial.affine.constant;
  const auto is_smaller = [&](const Triplet& term) { return std::abs(term.value) < constant; };
  if (!(constant > 0.0) || !std::ranges::all_of(polynomial.products, is_smaller)) return false;
  std::map<int, double> diagonal;
  for (const auto& [i, j, value] : polynomial.products) {
    if (i == j) diagonal[i] = value;
  }
  // a w^2 + b w + c needs b^2 <= 4 a c. Twice that is beyond any rounding of the data.
  const auto is_too_steep = [&](const Term& term) {
    return term.coefficient * term.coefficient > 8.0 * diagonal[term.variable] * constant;
  };
  return std::ranges::any_of(polynomial.affine.terms, is_too_steep) ||
         (!polynomial.products.empty() && !as_sum_of_squares({polynomial.products, {}}));
}

}  // namespace

std::optional<std::vector<AffineForm>> as_sum_of_squares(const Polynomial& polynomial) {
  if (hides_behind_constant(polynomial)) return std::nullopt;
  // With one more variable that stands for the number 1, the polynomial is a quadratic form.
  std::vector<int> support = polynomial.support();
  const int one = support.empty() ? 0 : support.back() + 1;
  support.push_back(one);
  Polynomial homogeneous{polynomial.products, {}};
  homogeneous.add_product(1.0, polynomial.affine, {{{one, 1.0}}, 0.0});
  homogeneous.products.push_back({one, one, polynomial.affine.constant});
  SparseMatrix matrix = homogeneous.hessian(support);
  for (double& entry : matrix.values) entry /= 2.0;

  QuadraticForm form;
  form.assign(matrix);
  if (!std::isfinite(form.largest_entry()) || form.find_negative_curvature()) return std::nullopt;
  // The root would be that of a larger polynomial, and no later check could charge the difference.
  if (largest_magnitude(form.concavity()) > tolerance::rounding * form.largest_entry())
    return std::nullopt;
  const SparseMatrix root = form.square_root();
  std::vector<AffineForm> members(root.rows());
  for (int i = 0; i < root.rows(); ++i) {
    const SparseRow row = root.row(i);
    for (int k = 0; k < row.size(); ++k) {
      if (support[row.indices[k]] == one) {
        members[i].constant = row.values[k];
      } else {
        members[i].terms.push_back({support[row.indices[k]], row.values[k]});
      }
    }
  }
  return members;
}

std::shared_ptr<Cone> recognise_cone(const Polynomial& polynomial, std::span<const Interval> box) {
  for (const int u : find_pivots(polynomial)) {
    Polynomial rest;
    const AffineForm cofactor = split_off(polynomial, u, rest);
    const bool is_square = cofactor.terms.size() == 1 && cofactor.terms.front().variable == u;
    auto cone = is_square ? complete_square(std::move(rest), cofactor, box)
                          : complete_product(std::move(rest), u, cofactor, box);
    if (cone) return cone;
  }
  return nullptr;
}

}  // namespace kelley::expression
