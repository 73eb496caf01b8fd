#include "kelley/model/units.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

using Kind = ConvexFunction::Kind;

constexpr int most_passes = 20;
// In powers of two: the passes end once no unit moves further, and no unit is larger.
constexpr double least_move = 0.1;
constexpr double largest_exponent = 200;

double finite_magnitude(double side) { return std::isfinite(side) ? std::abs(side) : 0.0; }

// A row for each group of numbers that are added up, holding their binary logarithms. The right
// sides are the last column.
class Logarithms {
 public:
  explicit Logarithms(const Model& model) : side_(model.variable_count()) {
    for (int j = 0; j < side_; ++j) add(j, model.cost[j]);
    finish(0.0);
    for (int i = 0; i < model.row_count(); ++i) {
      model.rows.for_each_in_row(i, [&](int j, double entry) { add(j, entry); });
      finish(std::max(finite_magnitude(model.row_lower[i]), finite_magnitude(model.row_upper[i])));
    }
    for (int i = model.curved_objective ? objective_index : 0; i < model.constraint_count(); ++i)
      add_function(model.function(i));
  }

  // The exponent of each column's unit, that of the sides included. Each pass gives the rows the
  // sizes that suit the units, and then the reverse.
  Vector balance() const {
    Vector exponents(side_ + 1);
    Vector counts(side_ + 1);
    Vector moves;
    for (const int j : entries_.indices) ++counts[j];
    for (int pass = 0; pass < most_passes; ++pass) {
      moves.assign(side_ + 1, 0.0);
      for (int i = 0; i < entries_.rows(); ++i) {
        const SparseRow row = entries_.row(i);
        const auto size = [&](int k) { return row.values[k] + exponents[row.indices[k]]; };
        double sum = 0.0;
        for (int k = 0; k < row.size(); ++k) sum += size(k);
        const double mean = sum / row.size();
        for (int k = 0; k < row.size(); ++k) moves[row.indices[k]] += mean - size(k);
      }
      for (int j = 0; j <= side_; ++j) moves[j] /= std::max(counts[j], 1.0);
      add_scaled(1.0, moves.data(), exponents);
      if (largest_magnitude(moves) < least_move) break;
    }
    for (int j = 0; j < side_; ++j) exponents[j] -= counts[j] > 0.0 ? exponents[side_] : 0.0;
    return exponents;
  }

 private:
  void add(int column, double entry) {
    if (entry != 0.0) entries_.append_entry(column, std::logb(entry));
  }

  // A number on its own says nothing about units.
  void finish(double side) {
    add(side_, side);
    if (std::ssize(entries_.indices) - entries_.nonzeros() > 1) return entries_.finish_row();
    entries_.indices.resize(entries_.nonzeros());
    entries_.values.resize(entries_.nonzeros());
  }

  template <class Coefficient>
  void add_group(const ConvexFunction& function, const Coefficient& coefficient, double side) {
    for (int k = 0; k < function.support_size(); ++k) add(function.support()[k], coefficient(k));
    finish(side);
  }

  void add_function(const ConvexFunction& function) {
    const auto column_size = [&](int k) { return function.coefficient_size(k); };
    if (function.kind() == Kind::quadratic) {
      const auto& quadratic = static_cast<const Quadratic&>(function);
      const double side = finite_magnitude(quadratic.right_side());
      const auto root = [&](int k) { return std::sqrt(std::abs(quadratic.form().diagonal()[k])); };
      add_group(function, root, std::sqrt(side));
      add_group(function, [&](int k) { return quadratic.linear()[k]; }, side);
    } else if (function.kind() == Kind::cone) {
      const auto& cone = static_cast<const Cone&>(function);
      add_group(function, column_size,
                std::max(largest_magnitude(cone.shift()), finite_magnitude(cone.right_side())));
    } else if (function.kind() == Kind::nonsymmetric_cone) {
      add_group(function, column_size,
                largest_magnitude(static_cast<const NonsymmetricCone&>(function).shift()));
    }
  }

  int side_;
  SparseMatrix entries_;
};

}  // namespace

Vector natural_units(const Model& model) {
  Vector units = Logarithms(model).balance();
  units.resize(model.variable_count());
  for (double& unit : units)
    unit = std::exp2(std::clamp(std::round(unit), -largest_exponent, largest_exponent));
  return units;
}

double size_in_units(const ConvexFunction& function, const Vector& units) {
  double size = 0.0;
  for (int k = 0; k < function.support_size(); ++k) {
    const double unit = units[function.support()[k]];
    double coefficient = function.coefficient_size(k);
    if (function.kind() == Kind::quadratic) {
      const auto& quadratic = static_cast<const Quadratic&>(function);
      coefficient =
          std::max(std::abs(quadratic.linear()[k]), quadratic.form().diagonal()[k] * unit);
    }
    size = std::max(size, coefficient * unit);
  }
  return size;
}

}  // namespace kelley
