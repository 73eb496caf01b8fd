#include "kelley/io/convexity/mixed_factors.hpp"

#include <cmath>

#include "kelley/io/convexity/cone_recognition.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::expression {
namespace {

// Each pair of variables is tried, so only a small polynomial is looked at.
constexpr int max_mixed_variables = 8;

// The polynomial is remainder + quotient * v, with no x[p] in the remainder.
struct Division {
  Polynomial remainder;
  AffineForm quotient;
};

// v has the coefficient 1 for x[p], which therefore is `rest` + v.
Division divide(const Polynomial& polynomial, const AffineForm& v, int p) {
  const AffineForm pivot{{{p, 1.0}}, 0.0};
  AffineForm rest = pivot;
  rest.add(-1.0, v);
  rest.combine();
  Division division;
  auto& [remainder, quotient] = division;
  const auto replaced = [&](int j) { return j == p ? rest : AffineForm{{{j, 1.0}}, 0.0}; };
  for (const auto& [i, j, value] : polynomial.products) {
    remainder.add_product(value, replaced(i), replaced(j));
    if (i == p) quotient.add(value, {{{j, 1.0}}, 0.0});
    if (j == p) quotient.add(value, replaced(i));
  }
  remainder.affine.constant += polynomial.affine.constant;
  for (const auto& [j, coefficient] : polynomial.affine.terms) {
    remainder.affine.add(coefficient, replaced(j));
    if (j == p) quotient.constant += coefficient;
  }
  remainder.combine();
  quotient.combine();
  return division;
}

// For each entry of the remainder, the sum of the magnitudes of what divide() adds up to it.
Polynomial remainder_magnitudes(Polynomial polynomial, AffineForm v, int p) {
  for (Triplet& product : polynomial.products) product.value = std::abs(product.value);
  for (Term& term : polynomial.affine.terms) term.coefficient = std::abs(term.coefficient);
  polynomial.affine.constant = std::abs(polynomial.affine.constant);
  for (auto& [j, coefficient] : v.terms) coefficient = j == p ? 1.0 : -std::abs(coefficient);
  v.constant = -std::abs(v.constant);
  return divide(polynomial, v, p).remainder;
}

// Lets the entries that have cancelled up to rounding cancel exactly.
void drop_cancelled(const Polynomial& magnitudes, Polynomial& remainder) {
  const auto cancels = [](double sum, double magnitude) {
    return std::abs(sum) <= tolerance::rounding * magnitude;
  };
  std::erase_if(remainder.products, [&](const Triplet& own) {
    return std::ranges::any_of(magnitudes.products, [&](const Triplet& other) {
      return other.row == own.row && other.column == own.column && cancels(own.value, other.value);
    });
  });
  std::erase_if(remainder.affine.terms, [&](const Term& own) {
    return std::ranges::any_of(magnitudes.affine.terms, [&](const Term& other) {
      return other.variable == own.variable && cancels(own.coefficient, other.coefficient);
    });
  });
  if (cancels(remainder.affine.constant, magnitudes.affine.constant))
    remainder.affine.constant = 0.0;
}

// Whether the square of a member is only what cancellation has left in the remainder. Such a member
// would rule out points where v is zero, at which the row holds up to its rounding.
bool is_residue(const AffineForm& member, const Polynomial& magnitudes) {
  const auto is_lost = [](double root, double magnitude) {
    return root * root <= tolerance::rounding * magnitude;
  };
  return is_lost(member.constant, magnitudes.affine.constant) &&
         std::ranges::all_of(member.terms, [&](const Term& term) {
           return std::ranges::any_of(magnitudes.products, [&](const Triplet& product) {
             return product.row == term.variable && product.column == term.variable &&
                    is_lost(term.coefficient, product.value);
           });
         });
}

// Whether the factor is not negative where v and the members are all zero.
bool is_nonnegative_at_apex(const AffineForm& factor, const AffineForm& v, int p,
                            const std::vector<AffineForm>& members, std::span<const Interval> box) {
  if (std::ranges::any_of(members,
                          [](const auto& w) { return w.terms.empty() && w.constant != 0; }))
    return true;
  AffineForm left = divide({{}, factor}, v, p).remainder.affine;
  for (const AffineForm& member : members) {
    if (member.terms.size() != 1) continue;
    const auto [j, coefficient] = member.terms.front();
    const auto term = std::ranges::find(left.terms, j, &Term::variable);
    if (term == left.terms.end()) continue;
    left.constant -= term->coefficient * member.constant / coefficient;
    left.terms.erase(term);
  }
  return left.range(box).lower >= 0.0;
}

std::shared_ptr<Cone> try_factor(const Polynomial& polynomial, AffineForm v, Term pivot,
                                 std::span<const Interval> box, const RowSigns& rows) {
  for (Term& term : v.terms) term.coefficient /= pivot.coefficient;
  v.constant /= pivot.coefficient;
  const Interval by_box = v.range(box);
  const Interval by_rows = rows.range(v);
  const bool is_positive = std::max(by_box.lower, by_rows.lower) >= 0.0;
  if (!is_positive && std::min(by_box.upper, by_rows.upper) > 0.0) return nullptr;
  const double sign = is_positive ? 1.0 : -1.0;
  auto [squares, quotient] = divide(polynomial, v, pivot.variable);
  const Polynomial magnitudes = remainder_magnitudes(polynomial, v, pivot.variable);
  drop_cancelled(magnitudes, squares);
  const AffineForm factor = quotient.times(-sign);
  auto members = as_sum_of_squares(squares);
  if (!members) return nullptr;
  std::erase_if(*members, [&](const AffineForm& member) { return is_residue(member, magnitudes); });
  if (!is_nonnegative_at_apex(factor, v, pivot.variable, *members, box)) return nullptr;
  return make_rotated_cone(*members, factor, v.times(sign));
}

// What x[u] is multiplied by.
AffineForm cofactor_of(const Polynomial& polynomial, int u) {
  return divide(polynomial, {{{u, 1.0}}, 0.0}, u).quotient;
}

}  // namespace

RowSigns::RowSigns(const SparseMatrix& rows, const Vector& lower, const Vector& upper) {
  for (int i = 0; i < rows.rows(); ++i) {
    const SparseRow row = rows.row(i);
    if (row.size() < 2 || row.size() > max_mixed_variables || row.values.front() == 0.0) continue;
    Direction direction;
    for (int k = 0; k < row.size(); ++k)
      direction.emplace_back(row.indices[k], row.values[k] / row.values.front());
    const Interval own = Interval{lower[i], upper[i]}.over(row.values.front());
    Interval& sides = sides_[direction];
    sides = {std::max(sides.lower, own.lower), std::min(sides.upper, own.upper)};
  }
}

Interval RowSigns::range(const AffineForm& form) const {
  Direction direction;
  for (const auto& [j, coefficient] : form.terms)
    direction.emplace_back(j, coefficient / form.terms.front().coefficient);
  const auto found = sides_.find(direction);
  if (found == sides_.end()) return {};
  const Interval sides = found->second.times(form.terms.front().coefficient);
  return {sides.lower + form.constant, sides.upper + form.constant};
}

std::shared_ptr<Cone> recognise_mixed_factors(const Polynomial& polynomial,
                                              std::span<const Interval> box, const RowSigns& rows) {
  const std::vector<int> support = Polynomial{polynomial.products, {}}.support();
  if (std::ssize(support) > max_mixed_variables) return nullptr;
  for (const int u : support) {
    const AffineForm v = cofactor_of(polynomial, u);
    if (std::ranges::find(v.terms, u, &Term::variable) != v.terms.end()) continue;
    for (const Term& pivot : v.terms) {
      if (auto cone = try_factor(polynomial, v, pivot, box, rows)) return cone;
    }
  }
  return nullptr;
}

}  // namespace kelley::expression
