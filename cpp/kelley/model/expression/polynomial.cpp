#include "kelley/model/expression/polynomial.hpp"

#include <algorithm>

namespace kelley::expression {
namespace {

template <class Entry, class Key>
void combine_entries(std::vector<Entry>& entries, double Entry::* value, const Key& key) {
  if (!std::ranges::is_sorted(entries, {}, key)) std::ranges::stable_sort(entries, {}, key);
  std::size_t kept = 0;
  for (const Entry& entry : entries) {
    if (kept > 0 && key(entries[kept - 1]) == key(entry)) {
      entries[kept - 1].*value += entry.*value;
    } else {
      entries[kept++] = entry;
    }
  }
  entries.resize(kept);
  std::erase_if(entries, [&](const Entry& entry) { return entry.*value == 0.0; });
}

void sort_and_deduplicate(std::vector<int>& variables) {
  std::ranges::sort(variables);
  variables.erase(std::unique(variables.begin(), variables.end()), variables.end());
}

Vector coefficients_on(std::span<const int> support, const AffineForm& form) {
  Vector coefficients(std::ssize(support));
  for (const Term& term : form.terms)
    coefficients[position_in(support, term.variable)] += term.coefficient;
  return coefficients;
}

}  // namespace

void AffineForm::add(double weight, const AffineForm& other) {
  for (const Term& term : other.terms) terms.push_back({term.variable, weight * term.coefficient});
  constant += weight * other.constant;
}

AffineForm AffineForm::times(double weight) const {
  AffineForm scaled;
  scaled.add(weight, *this);
  return scaled;
}

void AffineForm::combine() {
  combine_entries(terms, &Term::coefficient, [](const Term& term) { return term.variable; });
}

Interval AffineForm::range(std::span<const Interval> box) const {
  Interval sum{constant, constant};
  for (const auto& [variable, coefficient] : terms) {
    if (coefficient == 0.0) continue;
    sum.lower += coefficient * (coefficient > 0 ? box[variable].lower : box[variable].upper);
    sum.upper += coefficient * (coefficient > 0 ? box[variable].upper : box[variable].lower);
  }
  return sum;
}

void Polynomial::add(double weight, const Polynomial& other) {
  for (const auto& [i, j, value] : other.products) products.push_back({i, j, weight * value});
  affine.add(weight, other.affine);
}

void Polynomial::add_product(double weight, const AffineForm& left, const AffineForm& right) {
  for (const Term& first : left.terms) {
    const double factor = weight * first.coefficient;
    for (const Term& second : right.terms)
      products.push_back({first.variable, second.variable, factor * second.coefficient});
    if (right.constant != 0.0) affine.terms.push_back({first.variable, factor * right.constant});
  }
  if (left.constant != 0.0) affine.add(weight * left.constant, right);
}

void Polynomial::combine() {
  for (Triplet& product : products) {
    if (product.row > product.column) std::swap(product.row, product.column);
  }
  combine_entries(products, &Triplet::value,
                  [](const Triplet& product) { return std::pair(product.row, product.column); });
  affine.combine();
}

std::vector<int> Polynomial::support() const {
  std::vector<int> variables;
  for (const Triplet& product : products)
    variables.insert(variables.end(), {product.row, product.column});
  for (const Term& term : affine.terms) variables.push_back(term.variable);
  sort_and_deduplicate(variables);
  return variables;
}

SparseMatrix Polynomial::hessian(std::span<const int> support) const {
  std::vector<Triplet> entries;
  entries.reserve(2 * products.size());
  for (const Triplet& product : products) {
    const int i = position_in(support, product.row);
    const int j = position_in(support, product.column);
    entries.push_back({i, j, product.value});
    entries.push_back({j, i, product.value});
  }
  const int order = static_cast<int>(support.size());
  return SparseMatrix::from_triplets(order, order, entries);
}

int position_in(std::span<const int> support, int variable) {
  return static_cast<int>(std::ranges::lower_bound(support, variable) - support.begin());
}

std::shared_ptr<Quadratic> make_quadratic(const Polynomial& polynomial) {
  const std::vector<int> support = polynomial.support();
  return std::make_shared<Quadratic>(support, polynomial.hessian(support),
                                     coefficients_on(support, polynomial.affine),
                                     -polynomial.affine.constant);
}

std::shared_ptr<Cone> make_cone(std::span<const AffineForm> members, const AffineForm& side) {
  std::vector<Triplet> entries;
  std::vector<int> support;
  Vector shift;
  for (const AffineForm& member : members) {
    for (const Term& term : member.terms) {
      entries.push_back({static_cast<int>(shift.size()), term.variable, term.coefficient});
      support.push_back(term.variable);
    }
    shift.push_back(member.constant);
  }
  for (const Term& term : side.terms) support.push_back(term.variable);
  sort_and_deduplicate(support);
  for (Triplet& entry : entries) entry.column = position_in(support, entry.column);
  SparseMatrix map = SparseMatrix::from_triplets(static_cast<int>(members.size()),
                                                 static_cast<int>(support.size()), entries);
  return std::make_shared<Cone>(support, std::move(map), shift, coefficients_on(support, side),
                                side.constant);
}

std::shared_ptr<Cone> make_rotated_cone(std::vector<AffineForm> members, const AffineForm& u,
                                        const AffineForm& v) {
  AffineForm mean = u.times(0.5);
  members.push_back(mean);
  members.back().add(-0.5, v);
  mean.add(0.5, v);
  return make_cone(members, mean);
}

}  // namespace kelley::expression
