#include "kelley/model/units.hpp"

#include <cmath>
#include <numeric>

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

constexpr int max_passes = 40;
// In powers of two: the passes end once no unit would move further, and no unit is larger.
constexpr double min_move = 0.01;
constexpr double largest_exponent = 200;
// An entry this small beside its row, such as cos(pi / 2), is rounding error and says nothing.
constexpr double noise_entry = 2e-15;

double finite_magnitude(double side) { return std::isfinite(side) ? std::abs(side) : 0.0; }

// The sums of a model, each as the binary logarithms of its terms. A term is a coefficient times a
// power of a variable's unit, and a constant is a term of degree zero.
class Logarithms {
 public:
  explicit Logarithms(const Model& model) : count_(model.variable_count()) {
    for (int j = 0; j < count_; ++j) add(j, model.cost[j]);
    if (model.curved_objective) add_function(*model.curved_objective);
    finish(0.0);
    Vector row_sizes;
    model.rows.row_sizes(row_sizes);
    for (int i = 0; i < model.row_count(); ++i) {
      const double noise = noise_entry * row_sizes[i];
      model.rows.for_each_in_row(
          i, [&](int j, double entry) { add(j, std::abs(entry) > noise ? entry : 0.0); });
      finish(std::max(finite_magnitude(model.row_lower[i]), finite_magnitude(model.row_upper[i])));
    }
    for (const auto& function : model.constraints) add_function(*function);
  }

  // The exponents that bring the terms of each sum nearest to their mean, by conjugate gradients.
  Vector balance() const {
    Vector exponents(count_);
    Vector diagonal(count_);
    for (const Term& term : terms_) diagonal[term.variable] += term.degree * term.degree;
    Vector residual = pull(exponents, 1.0);
    Vector direction(count_);
    Vector move(count_);
    double energy = 1.0;
    for (int pass = 0; pass < max_passes; ++pass) {
      for (int j = 0; j < count_; ++j) move[j] = residual[j] / std::max(diagonal[j], 1.0);
      if (largest_magnitude(move) < min_move) break;
      const double before = std::exchange(energy, dot(move, residual));
      for (int j = 0; j < count_; ++j) direction[j] = move[j] + energy / before * direction[j];
      const Vector change = pull(direction, 0.0);
      const double length = -energy / dot(direction, change);
      if (!(length > 0.0 && length < infinity)) break;
      add_scaled(length, direction.data(), exponents);
      add_scaled(length, change.data(), residual);
    }
    return exponents;
  }

 private:
  struct Term {
    int variable;
    int degree;
    double logarithm;
  };

  // The downhill gradient of the sum of squares, with the logarithms times `data_weight`.
  Vector pull(const Vector& exponents, double data_weight) const {
    Vector result(count_);
    for (std::size_t i = 0; i + 1 < starts_.size(); ++i) {
      const std::span<const Term> sum(&terms_[starts_[i]], starts_[i + 1] - starts_[i]);
      const auto size = [&](const Term& term) {
        return data_weight * term.logarithm + term.degree * exponents[term.variable];
      };
      double mean = 0.0;
      for (const Term& term : sum) mean += size(term);
      mean /= static_cast<double>(sum.size());
      for (const Term& term : sum) result[term.variable] += term.degree * (mean - size(term));
    }
    return result;
  }

  void add(int variable, double coefficient, int degree = 1) {
    if (coefficient != 0.0) terms_.push_back({variable, degree, std::logb(coefficient)});
  }

  // A number on its own says nothing about units.
  void finish(double constant) {
    add(0, constant, 0);
    if (terms_.size() - starts_.back() > 1) starts_.push_back(terms_.size());
    terms_.resize(starts_.back());
  }

  void add_all(const ConvexFunction& function, const Vector& coefficients, double factor = 1.0) {
    for (int k = 0; k < coefficients.size(); ++k)
      add(function.support()[k], factor * coefficients[k]);
  }

  // A function that is not made of arrays says nothing about units.
  void add_function(const ConvexFunction& function) {
    if (const Quadratic* quadratic = function.as_quadratic()) return add_quadratic(*quadratic);
    if (const Cone* cone = function.as_cone()) return add_cone(*cone);
    const ConicFunction* conic = function.as_conic();
    if (conic == nullptr) return;
    const auto [rows, constants] = conic->affine_map();
    std::vector<int> order(rows.rows());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int r) { return conic->unit_group(r); });
    for (int group = conic->unit_group(order.front()); const int r : order) {
      if (std::exchange(group, conic->unit_group(r)) != conic->unit_group(r)) finish(0.0);
      const SparseRow row = rows.row(r);
      for (int k = 0; k < row.size(); ++k) add(function.support()[row.indices[k]], row.values[k]);
      add(0, constants[r], 0);
    }
    finish(0.0);
  }

  void add_quadratic(const Quadratic& function) {
    for (int k = 0; k < function.support_size(); ++k)
      add(function.support()[k], function.form().diagonal()[k], 2);
    add_all(function, function.linear());
    finish(finite_magnitude(function.right_side()));
  }

  void add_cone(const Cone& cone) {
    const ProductForm* product = cone.product_form();
    Vector shift = cone.shift();
    if (product == nullptr) {
      for (int k = 0; k < cone.support_size(); ++k)
        add(cone.support()[k], cone.coefficient_size(k));
      return finish(std::max(largest_magnitude(shift), finite_magnitude(cone.right_side())));
    }
    // With a constant factor, the squares of h are summed with the other factor.
    shift[product->row] = 0.0;
    const auto& [first, second] = product->q.is_constant ? std::tie(product->q, product->p)
                                                         : std::tie(product->p, product->q);
    add_all(cone, first.coefficients);
    finish(first.constant);
    for (int k = 0; k < cone.support_size(); ++k)
      add(cone.support()[k], std::pow(product->column_sizes[k], 2), 2);
    add(0, std::pow(largest_magnitude(shift), 2), 0);
    const bool is_quadratic = first.is_constant && first.constant > 0.0;
    if (!is_quadratic) finish(0.0);
    const double factor = is_quadratic ? first.constant : 1.0;
    add_all(cone, second.coefficients, factor);
    finish(factor * second.constant);
  }

  int count_;
  std::vector<Term> terms_;
  std::vector<std::size_t> starts_ = {0};
};

}  // namespace

Vector natural_units(const Model& model) {
  if (model.variable_count() == 0) return {};
  Vector units = Logarithms(model).balance();
  for (double& unit : units)
    unit = std::exp2(std::clamp(std::round(unit), -largest_exponent, largest_exponent));
  return units;
}

double quantity_of(const Vector& x) {
  return std::clamp(largest_magnitude(x), tolerance::min_unit, 1.0);
}

double size_in_units(const ConvexFunction& function, const Vector& units) {
  double size = 0.0;
  for (int k = 0; k < function.support_size(); ++k)
    size = std::max(size, function.size_in_unit(k, units[function.support()[k]]));
  return size;
}

}  // namespace kelley
