#include "kelley/mip/logic/products.hpp"

#include <cmath>

#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley {
namespace {

constexpr int max_shifted_order = 600;
// With products for fewer of its pairs of variables, an objective does better with linear ones.
constexpr double min_shifted_density = 0.25;
// The shift is found to within this many halvings of the largest that is tried ...
constexpr int shift_bisections = 12;
// ... and then grows by this fraction, so that Q is not definite by a hair.
constexpr double shift_margin = 0.02;

bool is_definite_with(const DenseMatrix& q, std::span<const int> shifted, double shift) {
  Cholesky factor;
  factor.start(q.rows(), q.rows());
  for (int i = 0; i < q.rows(); ++i) std::copy_n(q.row(i), q.stride(), factor.row(i));
  for (const int i : shifted) factor.row(i)[i] += shift;
  return factor.factorize();
}

// NaN if there is none. With binaries alone, the order times the largest entry is always enough.
double find_shift(const QuadraticForm& form, std::span<const int> shifted) {
  DenseMatrix q(form.order(), form.order());
  for (int i = 0; i < form.order(); ++i) q(i, i) = 1.0;  // for a variable that is not in Q
  form.for_each_entry([&](int i, int, double) { q(i, i) = 0.0; });
  form.for_each_entry([&](int i, int j, double entry) { q(i, j) = entry; });
  double low = 0.0;
  double high = 2.0 * form.order() * form.largest_entry();
  if (!is_definite_with(q, shifted, high)) return not_a_number;
  for (int step = 0; step < shift_bisections; ++step) {
    const double middle = 0.5 * (low + high);
    (is_definite_with(q, shifted, middle) ? high : low) = middle;
  }
  return (1.0 + shift_margin) * high;
}

}  // namespace

LinearForm ProductVariables::overestimate(const BinaryProducts& function) {
  std::vector<int> indices;
  std::vector<double> values;
  for (const auto& [binary, other, value] : function.products()) {
    Product& product = products_[{binary, other}];
    if (product.variable < 0) {
      product.variable = formulation_.add_variable(std::min(formulation_.linear.lower[other], 0.0),
                                                   std::max(formulation_.linear.upper[other], 0.0));
    }
    if (!std::exchange(product.is_held[value < 0.0], true))
      hold(binary, other, product.variable, value < 0.0 ? -1.0 : 1.0);
    indices.push_back(product.variable);
    values.push_back(value);
  }
  return LinearForm::of_row({indices, values});
}

// sign * (variable - binary * other) >= 0, as one row for each value of the binary. A row that the
// sign of the other factor makes true for both values needs no condition.
void ProductVariables::hold(int binary, int other, int variable, double sign) {
  const Interval range = formulation_.range(LinearForm::of_variable(other, sign));
  const LinearForm on = LinearForm::of_variable(binary);
  const LinearForm if_off = LinearForm::of_variable(variable, sign);
  const LinearForm if_on = combine(if_off, -sign, LinearForm::of_variable(other));
  if (range.lower < 0.0) formulation_.conditionals.push_back({if_off, on});
  const LinearForm off = combine(LinearForm::of_constant(1.0), -1.0, on);
  if (range.upper <= 0.0) {
    formulation_.add_row(if_on, 0.0, infinity);
  } else {
    formulation_.conditionals.push_back({if_on, off});
  }
}

void ProductVariables::extend(Vector& x) const {
  for (const auto& [factors, product] : products_) {
    while (x.size() <= product.variable) x.push_back(not_a_number);
    x[product.variable] = x[factors.first] * x[factors.second];
  }
}

std::optional<Model> shift_binary_squares(const Model& model) {
  const auto* function =
      model.curved_objective ? as_logic<BinaryProducts>(*model.curved_objective) : nullptr;
  if (function == nullptr || function->support_size() > max_shifted_order ||
      std::ranges::any_of(model.constraints, &ConvexFunction::is_logical))
    return std::nullopt;
  const Quadratic& whole = *function->whole();
  if (whole.count_nonzeros() < min_shifted_density * std::pow(function->binaries().size(), 2))
    return std::nullopt;
  std::vector<int> shifted;
  for (const int j : function->binaries())
    shifted.push_back(
        static_cast<int>(std::ranges::lower_bound(whole.support(), j) - whole.support().begin()));
  const double shift = find_shift(whole.form(), shifted);
  if (std::isnan(shift)) return std::nullopt;

  Model convex = model;
  std::vector<Triplet> entries;
  whole.form().for_each_entry(
      [&](int i, int j, double entry) { entries.push_back({i, j, entry}); });
  for (const int k : shifted) {
    entries.push_back({k, k, shift});
    convex.cost[whole.support()[k]] -= 0.5 * shift;
  }
  const int order = whole.support_size();
  auto objective = std::make_shared<Quadratic>(
      whole.support(), SparseMatrix::from_triplets(order, order, entries),
      std::span(whole.linear().data(), order), whole.right_side());
  if (objective->form().find_negative_curvature() || !objective->form().concavity().empty())
    return std::nullopt;
  convex.curved_objective = std::move(objective);
  convex.measure_objective();
  return convex;
}

}  // namespace kelley
