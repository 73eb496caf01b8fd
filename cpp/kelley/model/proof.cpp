#include "kelley/model/proof.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"

namespace kelley {
namespace {

// Of the terms in a function's value that its gradient does not show. For a function that is not
// made of arrays, its size stands in.
double hidden_magnitude(const ConvexFunction& function, const Vector& local_x) {
  switch (function.kind()) {
    case ConvexFunction::Kind::quadratic: {
      const auto& quadratic = static_cast<const Quadratic&>(function);
      return quadratic.term_magnitude(local_x) + std::abs(quadratic.right_side());
    }
    case ConvexFunction::Kind::cone: {
      const auto& cone = static_cast<const Cone&>(function);
      return norm(cone.shift()) + std::abs(cone.right_side());
    }
    case ConvexFunction::Kind::nonsymmetric_cone:
      return largest_magnitude(static_cast<const NonsymmetricCone&>(function).shift());
    default:
      return function.size();
  }
}

}  // namespace

double Proof::bound(const Evaluation& point, const Multipliers& multipliers) {
  return bound(point, multipliers, point.model().lower, point.model().upper);
}

double Proof::bound(const Evaluation& point, const Multipliers& multipliers, const Vector& lower,
                    const Vector& upper) {
  form_lagrangian(point, multipliers, 1.0);
  return minimize_over_box(point, multipliers, lower, upper, tolerance::bound_horizon);
}

bool Proof::proves_infeasible(const Evaluation& point, const Multipliers& multipliers) {
  return proves_infeasible(point, multipliers, point.model().lower, point.model().upper);
}

bool Proof::proves_infeasible(const Evaluation& point, const Multipliers& multipliers,
                              const Vector& lower, const Vector& upper) {
  form_lagrangian(point, multipliers, 0.0);
  const double least =
      minimize_over_box(point, multipliers, lower, upper, tolerance::infeasibility_horizon);
  if (!(least > 0.0)) return false;
  // The sums above also hide the cancellation in each activity and function value.
  measure_columns(point, multipliers);
  for (int j = 0; j < point.x().size(); ++j)
    magnitude_ += column_sizes_[j] * std::abs(point.x()[j]);
  for (int i = 0; i < point.model().constraint_count(); ++i) {
    const double weight = has_tangents(i)                      ? tangent_weights_[i + 1]
                          : i < multipliers.constraints.size() ? -multipliers.constraints[i]
                                                               : 0.0;
    if (!(weight > 0.0)) continue;
    const ConvexFunction& function = *point.model().constraints[i];
    function.gather(point.x(), local_x_);
    magnitude_ += weight * hidden_magnitude(function, local_x_);
  }
  return least > tolerance::certificate_margin * magnitude_;
}

void Proof::sum_tangent_weights(const Model& model, const std::vector<Tangent>& tangents) {
  tangent_weights_.assign(tangents.empty() ? 0 : model.constraint_count() + 1, 0.0);
  for (const Tangent& tangent : tangents)
    tangent_weights_[tangent.function + 1] += std::max(tangent.weight, 0.0);
}

bool Proof::has_tangents(int function) const {
  return !tangent_weights_.empty() && tangent_weights_[function + 1] > 0.0;
}

// Calls visit(function, weight, value at the point, local gradient) for each affine function that
// stands in for a constraint, or through tangents for the curved objective.
template <class Visitor>
void Proof::for_each_minorant(const Evaluation& point, const Multipliers& multipliers,
                              const Visitor& visit) {
  const Model& model = point.model();
  for (int i = 0; i < multipliers.constraints.size(); ++i) {
    const double weight = -multipliers.constraints[i];
    if (!(weight > 0.0) || has_tangents(i)) continue;
    visit(*model.constraints[i], weight, point.constraint_value(i), point.constraint_gradient(i));
  }
  for (const Tangent& tangent : multipliers.tangents) {
    double weight = tangent.weight;
    if (tangent.function == objective_index) weight *= objective_weight_ / tangent_weights_[0];
    if (!(weight > 0.0)) continue;
    const ConvexFunction& function = model.function(tangent.function);
    gradient_.assign(function.support_size(), 0.0);
    const double constant = function.minorant(tangent.anchor, gradient_.data());
    function.gather(point.x(), local_x_);
    visit(function, weight, constant + dot(gradient_, local_x_), gradient_.data());
  }
}

void Proof::form_lagrangian(const Evaluation& point, const Multipliers& multipliers,
                            double objective_weight) {
  const Model& model = point.model();
  objective_weight_ = objective_weight;
  value_ = magnitude_ = 0.0;
  column_sizes_.clear();
  natural_sizes_.clear();
  sum_tangent_weights(model, multipliers.tangents);
  add_rows(point, multipliers.rows);
  if (objective_weight > 0.0) {
    const bool by_tangents = has_tangents(objective_index);
    add_term(by_tangents ? dot(model.cost, point.x()) + model.offset : point.objective());
    add_scaled(1.0, (by_tangents ? model.cost : point.objective_gradient()).data(), reduced_costs_);
  }
  for_each_minorant(
      point, multipliers,
      [&](const ConvexFunction& function, double weight, double value, const double* gradient) {
        add_term(weight * value);
        function.scatter(weight, gradient, reduced_costs_);
      });
}

void Proof::add_rows(const Evaluation& point, const Vector& multipliers) {
  const Model& model = point.model();
  row_weights_.assign(model.row_count(), 0.0);
  for (int i = 0; i < multipliers.size(); ++i) {
    const double y = multipliers[i];
    if (y == 0.0) continue;
    const double side = y > 0.0 ? model.row_lower[i] : model.row_upper[i];
    if (std::isinf(side)) continue;
    row_weights_[i] = -y;
    value_ += y * (side - point.activities()[i]);
    magnitude_ += std::abs(y * side);
  }
  reduced_costs_.allocate(model.variable_count());
  if (model.row_count() > 0) {
    model.rows.multiply_transposed(row_weights_.data(), reduced_costs_.data());
  } else {
    std::fill(reduced_costs_.begin(), reduced_costs_.end(), 0.0);
  }
}

void Proof::add_term(double term) {
  value_ += term;
  magnitude_ += std::abs(term);
}

double Proof::minimize_over_box(const Evaluation& point, const Multipliers& multipliers,
                                const Vector& lower, const Vector& upper, double horizon) {
  const Vector& x = point.x();
  double least = value_;
  double forgiven_share = 0.0;
  const double most_charge = objective_weight_ > 0.0
                                 ? allowed_gap(point.model(), value_, tolerance::most_forgiven)
                                 : infinity;
  for (int j = 0; j < x.size(); ++j) {
    const double slope = std::abs(reduced_costs_[j]);
    if (slope == 0.0) continue;
    double distance = reduced_costs_[j] > 0.0 ? x[j] - lower[j] : upper[j] - x[j];
    const double unit = std::max(1.0, std::abs(x[j]));
    if (distance > tolerance::far_bound * unit && slope * unit <= most_charge) {
      // Where the bound is infinite and the horizon one unit, rounding earns no lower charge.
      const double share =
          distance == infinity && horizon == 1.0 ? tolerance::dual_residual : tolerance::rounding;
      const double size = column_size(point, multipliers, j, share);
      if (slope <= tolerance::rounding * size) {
        distance = unit;
      } else if (slope <= tolerance::dual_residual * size && distance == infinity) {
        distance = horizon * unit;
      }
      if (slope <= tolerance::dual_residual * size && distance <= horizon * unit)
        forgiven_share = std::max(forgiven_share, slope / size);
    }
    const double loss = slope * distance;
    if (!(loss < infinity)) return -infinity;
    least -= loss;
    magnitude_ += std::abs(loss);
  }
  if (objective_weight_ == 0.0 && forgiven_share > 0.0) {
    // A feasible point may be any number of units away, but its terms are like those of the
    // certificate. Multipliers that are off by a share can fake that share of those.
    double terms = magnitude_;
    for (int j = 0; j < x.size(); ++j) terms += own_sizes_[j] * std::abs(x[j]);
    least -= tolerance::far_bound * forgiven_share * terms;
  }
  return std::isnan(least) ? -infinity : least;
}

// The size that the slope of column j is weighed against: that of the column as given, but with
// limited credit beyond its own terms or its natural size, which no scaling changes. Each measure
// costs more than the last, so a smaller size is returned if the slope is within `share` of that.
double Proof::column_size(const Evaluation& point, const Multipliers& multipliers, int j,
                          double share) {
  const double slope = std::abs(reduced_costs_[j]);
  const double cost = objective_weight_ * std::abs(point.model().cost[j]);
  if (slope <= share * cost) return cost;
  measure_columns(point, multipliers);
  const double given = column_sizes_[j];
  const double own = std::min(given, tolerance::unit_credit * own_sizes_[j]);
  if (own == given || slope <= share * own || slope > tolerance::dual_residual * given) return own;
  measure_natural_sizes(point, multipliers);
  return std::clamp(tolerance::unit_credit * natural_sizes_[j], own, given);
}

// The size of a column is that of the terms in its reduced cost. A term may be mere noise in a
// multiplier, so each column also gets the largest multiplier times its largest coefficient, both
// for rows of unit size.
void Proof::measure_columns(const Evaluation& point, const Multipliers& multipliers) {
  if (!column_sizes_.empty()) return;
  const Model& model = point.model();
  column_sizes_.allocate(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j)
    column_sizes_[j] = objective_weight_ * std::abs(model.cost[j]);
  column_reaches_.assign(model.variable_count(), 0.0);
  double largest_multiplier = objective_weight_ * model.objective_size;
  const auto note = [&](int j, double coefficient, double weight, double reciprocal_size) {
    column_sizes_[j] += std::abs(weight * coefficient);
    column_reaches_[j] = std::max(column_reaches_[j], std::abs(coefficient) * reciprocal_size);
  };
  for (int i = 0; i < model.row_count(); ++i) {
    const double weight = row_weights_[i];
    if (weight == 0.0) continue;
    const double reciprocal = 1.0 / model.row_sizes[i];
    largest_multiplier = std::max(largest_multiplier, std::abs(weight) * model.row_sizes[i]);
    model.rows.for_each_in_row(i, [&](int j, double entry) { note(j, entry, weight, reciprocal); });
  }
  own_sizes_ = column_sizes_;
  for_each_minorant(
      point, multipliers,
      [&](const ConvexFunction& function, double weight, double, const double* gradient) {
        const double reciprocal = 1.0 / function.size();
        largest_multiplier = std::max(largest_multiplier, weight * function.size());
        for (int k = 0; k < function.support_size(); ++k) {
          const int j = function.support()[k];
          note(j, function.coefficient_size(k), weight, reciprocal);
          column_sizes_[j] += std::abs(weight * gradient[k]);
          own_sizes_[j] += std::abs(weight * gradient[k]);
        }
        add_own_terms(function, weight, point.x());
      });
  if (objective_weight_ > 0.0 && model.curved_objective) {
    const ConvexFunction& function = *model.curved_objective;
    for (int k = 0; k < function.support_size(); ++k) {
      const int j = function.support()[k];
      // A large x excuses the rounding error of its terms, and no more.
      const double reach = std::abs(point.x()[j]) * tolerance::rounding / tolerance::dual_residual;
      note(j, function.coefficient_size(k), std::clamp(reach, 1.0, tolerance::benign_cancellation),
           1.0 / model.objective_size);
    }
    add_own_terms(function, 1.0, point.x());
  }
  add_scaled(largest_multiplier, column_reaches_.data(), column_sizes_);
}

// The terms that may have cancelled in each entry of the function's gradient.
void Proof::add_own_terms(const ConvexFunction& function, double weight, const Vector& x) {
  if (function.kind() != ConvexFunction::Kind::quadratic) {
    for (int k = 0; k < function.support_size(); ++k)
      own_sizes_[function.support()[k]] += weight * function.coefficient_size(k);
    return;
  }
  const auto& quadratic = static_cast<const Quadratic&>(function);
  function.gather(x, local_x_);
  const double square = quadratic.term_magnitude(local_x_);
  for (int k = 0; k < function.support_size(); ++k) {
    const double product = std::sqrt(std::abs(quadratic.form().diagonal()[k]) * square);
    own_sizes_[function.support()[k]] += weight * (product + std::abs(quadratic.linear()[k]));
  }
}

// The slope at which one natural unit of a variable is worth the Lagrangian's largest term.
void Proof::measure_natural_sizes(const Evaluation& point, const Multipliers& multipliers) {
  if (!natural_sizes_.empty()) return;
  const Model& model = point.model();
  const Vector units = natural_units(model);
  double largest = objective_weight_ * allowed_gap(model, 0.0, 1.0);
  for (int j = 0; j < units.size(); ++j) largest = std::max(largest, own_sizes_[j] * units[j]);
  if (objective_weight_ > 0.0 && model.curved_objective)
    largest = std::max(largest, size_in_units(*model.curved_objective, units));
  for_each_minorant(point, multipliers,
                    [&](const ConvexFunction& function, double weight, double, const double*) {
                      largest = std::max(largest, weight * size_in_units(function, units));
                    });
  for (const double unit : units) natural_sizes_.push_back(largest / unit);
}

bool is_improving_ray(const Model& model, const Vector& ray) {
  if (ray.size() != model.variable_count()) return false;
  for (int j = 0; j < model.variable_count(); ++j) {
    if (!std::isfinite(ray[j])) return false;
    if (ray[j] > 0.0 && model.upper[j] < infinity) return false;
    if (ray[j] < 0.0 && model.lower[j] > -infinity) return false;
  }
  for (int i = 0; i < model.row_count(); ++i) {
    Drift drift;
    model.rows.for_each_in_row(i, [&](int j, double entry) { drift.add(entry * ray[j]); });
    if (drift.rises() && model.row_upper[i] < infinity) return false;
    if (drift.falls() && model.row_lower[i] > -infinity) return false;
  }
  if (model.curved_objective && !model.curved_objective->recedes(ray)) return false;
  return Drift(model.cost, ray).falls() &&
         std::ranges::all_of(model.constraints, [&](const auto& g) { return g->recedes(ray); });
}

}  // namespace kelley
