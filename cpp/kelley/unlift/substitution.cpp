#include "kelley/unlift/substitution.hpp"

#include <cmath>

#include "kelley/check/box_minimum.hpp"
#include "kelley/linalg/accurate_sum.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/linalg/renumbering.hpp"
#include "kelley/model/conic_function.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

Drift sum_row(SparseRow row, const Vector& z, double constant) {
  Drift sum;
  sum.add(constant);
  for (int e = 0; e < row.size(); ++e) sum.add(row.values[e] * z[row.indices[e]]);
  return sum;
}

}  // namespace

Substitution::Substitution(const Model& original, std::vector<Definition> definitions,
                           Vector center)
    : Reduction(original), definitions_(std::move(definitions)), constants_(std::move(center)) {
  std::vector<char> is_defined(original.variable_count());
  std::vector<char> is_defining(original.row_count());
  for (const Definition& definition : definitions_) {
    is_defined[definition.variable] = is_defining[definition.row] = 1;
    constants_[definition.variable] = 0.0;
  }
  keep_variables(is_defined);
  keep_rows(is_defining);
  shift_sides();
  form_expansion();
  QuadraticBuilder builder(model_.variable_count());
  substitute_objective(builder);
  for (int i = 0; i < original.constraint_count() && is_valid_; ++i) {
    model_.constraints.push_back(substitute(*original.constraints[i], builder));
    constraint_origins_.push_back(i);
    is_valid_ = model_.constraints.back() != nullptr;
  }
  is_valid_ = is_valid_ && model_.variable_count() > 0 &&
              std::isfinite(model_.offset + dot(model_.cost, model_.cost));
  if (is_valid_) model_.measure();
}

void Substitution::form_expansion() {
  std::vector<const Definition*> of_variable(original_.variable_count());
  for (const Definition& definition : definitions_) of_variable[definition.variable] = &definition;
  expansion_.columns = model_.variable_count();
  for (int j = 0; j < original_.variable_count(); ++j) {
    if (const Definition* definition = of_variable[j]) {
      AccurateSum rest;
      rest.add(original_.row_upper[definition->row], 1.0);
      original_.rows.for_each_in_row(definition->row, [&](int k, double entry) {
        if (k == j || entry == 0.0) return;
        if (constants_[k] != 0.0) rest.add(-entry, constants_[k]);
        expansion_.append_entry(places_[k], -entry / definition->entry);
      });
      constants_[j] = rest.value() / definition->entry;
    } else {
      expansion_.append_entry(places_[j], 1.0);
    }
    expansion_.finish_row();
  }
}

// A search must see the same feasible set, so there the new side may differ from the exact one only
// by what is rounding error in the old.
void Substitution::shift_sides() {
  const auto shift = [&](double& side, SparseRow row, double size) {
    if (std::isinf(side)) return;
    const double allowed = tolerance::rounding * (std::abs(side) + size);
    AccurateSum rest;
    rest.add(side, 1.0);
    for (int k = 0; k < row.size(); ++k) {
      const double center = constants_[variable_origins_[row.indices[k]]];
      if (center != 0.0) rest.add(-row.values[k], center);
    }
    side = rest.value();
    rest.add(side, -1.0);
    if (model_.is_discrete() && !(std::abs(rest.value()) <= allowed)) is_valid_ = false;
  };
  if (largest_magnitude(constants_) == 0.0) return;
  const double one = 1.0;
  for (int j = 0; j < model_.variable_count(); ++j) {
    shift(model_.lower[j], {{&j, 1}, {&one, 1}}, 0.0);
    shift(model_.upper[j], {{&j, 1}, {&one, 1}}, 0.0);
  }
  for (int i = 0; i < model_.row_count(); ++i) {
    const double size = original_.row_sizes[row_origins_[i]];
    shift(model_.row_lower[i], model_.rows.sparse().row(i), size);
    shift(model_.row_upper[i], model_.rows.sparse().row(i), size);
  }
}

bool Substitution::is_changed(const ConvexFunction& function) const {
  return std::ranges::any_of(function.support(), [&](int j) {
    return places_[j] == no_counterpart || constants_[j] != 0.0;
  });
}

// The function of z, less |roots z|^2 / 2.
QuadraticTerms Substitution::expand(const Quadratic& function, SparseMatrix& roots) const {
  const std::vector<int>& support = function.support();
  QuadraticTerms terms;
  Vector gradient(function.support_size());
  terms.constant = function.linearize(constants_, gradient.data());
  roots.clear(model_.variable_count());
  for (int k = 0; k < function.support_size(); ++k) {
    const SparseRow row = expansion_.row(support[k]);
    const double square = function.form().diagonal()[k];
    for (int e = 0; e < row.size() && gradient[k] != 0.0; ++e)
      terms.linear.emplace_back(row.indices[e], gradient[k] * row.values[e]);
    if (places_[support[k]] != no_counterpart || square == 0.0) continue;
    const double root = std::sqrt(square);
    for (int e = 0; e < row.size(); ++e) roots.append_entry(row.indices[e], root * row.values[e]);
    roots.finish_row();
  }
  function.form().for_each_entry([&](int k, int l, double entry) {
    if (places_[support[k]] != no_counterpart)
      terms.entries.push_back({places_[support[k]], places_[support[l]], entry});
  });
  return terms;
}

void Substitution::substitute_objective(QuadraticBuilder& builder) {
  model_.offset += dot(original_.cost, constants_);
  for (const Definition& definition : definitions_) {
    const int j = definition.variable;
    if (original_.cost[j] != 0.0) expansion_.row(j).add_to(original_.cost[j], model_.cost.data());
  }
  if (!original_.curved_objective) return;
  const Quadratic& function = *original_.curved_objective->as_quadratic();
  for (int k = 0; k < function.support_size(); ++k) {
    const int j = function.support()[k];
    if (places_[j] == no_counterpart)
      squares_at_center_ += function.form().diagonal()[k] * constants_[j] * constants_[j];
  }
  SparseMatrix roots;
  QuadraticTerms terms = expand(function, roots);
  builder.append_gram(roots, terms.entries);
  if (model_.is_discrete()) lower_objective(roots, terms);
  // An objective's function has only its Q.
  for (const auto& [j, value] : std::exchange(terms.linear, {})) model_.cost[j] += value;
  model_.offset += std::exchange(terms.constant, 0.0);
  if (terms.entries.empty()) return;
  model_.curved_objective = builder.build(terms);
  is_valid_ = is_valid_ && model_.curved_objective != nullptr;
}

// With r = roots z + b, each entry of the matrix [roots b]'[roots b] is off by at most `error`
// times the lengths of its two columns. By Cauchy's inequality, the error of the whole form is then
// at most the number of columns times `error` times its diagonal terms.
void Substitution::lower_objective(const SparseMatrix& roots, QuadraticTerms& terms) {
  Vector diagonal(model_.variable_count());
  for (int e = 0; e < roots.nonzeros(); ++e)
    diagonal[roots.indices[e]] += roots.values[e] * roots.values[e];
  const auto columns = 1 + diagonal.size() - std::ranges::count(diagonal, 0.0);
  // The first part is for the sums here, and the second for those of the search.
  const double error =
      0.5 * std::numeric_limits<double>::epsilon() * static_cast<double>(definitions_.size()) +
      tolerance::certificate_margin;
  margin_ = static_cast<double>(columns) * error;
  for (int j = 0; j < diagonal.size(); ++j) {
    if (diagonal[j] > 0.0) terms.entries.push_back({j, j, -margin_ * diagonal[j]});
  }
  terms.constant -= 0.5 * margin_ * squares_at_center_;
}

std::shared_ptr<const ConvexFunction> Substitution::substitute(const ConvexFunction& function,
                                                               QuadraticBuilder& builder) const {
  if (!is_changed(function)) return renumber(function);
  // Rounding could cut off an integral point. Only the definitions of a cone bring none.
  const auto is_shifted = [&](int j) {
    return places_[j] != no_counterpart && constants_[j] != 0.0;
  };
  if (model_.is_discrete() &&
      (function.as_conic() == nullptr || std::ranges::any_of(function.support(), is_shifted)))
    return nullptr;
  if (function.as_conic() != nullptr) return substitute_cone(*function.as_conic());
  SparseMatrix roots;
  QuadraticTerms terms = expand(*function.as_quadratic(), roots);
  builder.append_gram(roots, terms.entries);
  return builder.build(terms);
}

std::shared_ptr<const ConvexFunction> Substitution::substitute_cone(
    const ConicFunction& cone) const {
  AffineMap map = cone.affine_map();
  if (!std::isfinite(largest_magnitude(map.constants))) return nullptr;
  Vector center;
  cone.gather(constants_, center);
  for (int r = 0; r < map.rows.rows(); ++r) map.constants[r] += map.rows.row(r).dot(center.data());
  std::vector<int> support = cone.support();
  for (int& j : support) j = places_[j];
  if (std::ranges::count(support, no_counterpart) == 0) return cone.over(std::move(support), map);
  std::vector<Triplet> entries;
  for (int r = 0; r < map.rows.rows(); ++r) {
    const SparseRow row = map.rows.row(r);
    for (int k = 0; k < row.size(); ++k) {
      const SparseRow terms = expansion_.row(cone.support()[row.indices[k]]);
      for (int e = 0; e < terms.size(); ++e)
        entries.push_back({r, terms.indices[e], row.values[k] * terms.values[e]});
    }
  }
  support = kelley::renumber(entries, &Triplet::column);
  if (support.empty()) return nullptr;
  map.rows =
      SparseMatrix::from_triplets(map.rows.rows(), static_cast<int>(support.size()), entries);
  return cone.over(std::move(support), map);
}

Vector Substitution::reduce_point(const Vector& x) const {
  Vector z = take_from_origins(x, variable_origins_);
  for (int k = 0; k < z.size(); ++k) z[k] -= constants_[variable_origins_[k]];
  return z;
}

Vector Substitution::restore_point(const Vector& z) const {
  Vector x = constants_;
  for (int j = 0; j < x.size(); ++j) x[j] += expansion_.row(j).dot(z.data());
  // A shift there and back must not move a variable off its bound.
  for (int k = 0; k < z.size(); ++k) {
    const int j = variable_origins_[k];
    if (z[k] == model_.lower[k]) x[j] = original_.lower[j];
    if (z[k] == model_.upper[k]) x[j] = original_.upper[j];
  }
  return x;
}

Vector Substitution::restore_ray(const Vector& ray) const {
  Vector restored(original_.variable_count());
  for (int j = 0; j < restored.size(); ++j) {
    const Drift drift = sum_row(expansion_.row(j), ray, 0.0);
    restored[j] = drift.is_zero() ? 0.0 : drift.sum;
  }
  return restored;
}

// A defining row takes the multiplier that leaves its variable without a slope.
void Substitution::restore_multipliers(const Vector& x, Multipliers& multipliers) const {
  multipliers.rows = put_at_origins(multipliers.rows, row_origins_, original_.row_count());
  Vector z(model_.variable_count());
  for (Tangent& tangent : multipliers.tangents) {
    const ConvexFunction& function = original_.function(tangent.function);
    if (function.as_quadratic() == nullptr) continue;
    const std::vector<int>& support = model_.function(tangent.function).support();
    for (int k = 0; k < std::ssize(support); ++k) z[support[k]] = tangent.anchor[k];
    tangent.anchor.clear();
    for (const int j : function.support()) {
      // A residual that is only rounding error would have a slope that nothing cancels.
      const Drift value = sum_row(expansion_.row(j), z, constants_[j]);
      const bool is_zero =
          places_[j] == no_counterpart && is_rounding_error(value.sum, value.magnitude);
      tangent.anchor.push_back(is_zero ? 0.0 : value.sum);
    }
  }
  if (!x.empty() && original_.curved_objective && !model_.curved_objective) {
    multipliers.tangents.push_back({objective_index, 1.0, {}});
    original_.curved_objective->anchor_at(x, multipliers.tangents.back().anchor);
  }
  const Vector slope = slopes(x, multipliers);
  for (const Definition& definition : definitions_)
    multipliers.rows[definition.row] = slope[definition.variable] / definition.entry;
}

}  // namespace kelley
