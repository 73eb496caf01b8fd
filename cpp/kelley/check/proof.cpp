#include "kelley/check/proof.hpp"

#include <utility>

#include "kelley/check/box_minimum.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// A slope as large as its column's cost says that the multipliers have drowned that cost. It counts
// as zero only within this fraction of the usual allowance, which is the last place of the terms.
constexpr double drowned_cost_fraction = 1e-2;
// A side or a bound drives a certificate if it gives this fraction of what that proves. So does a
// row whose term in a column is within this factor of the driving terms there, for this many links.
constexpr double driving_fraction = 1e-3;
constexpr int max_driving_links = 8;
// Rounding below this fraction of a bound is not worth a pass over the data.
constexpr double uncharged_fraction = 1e-9;

// A rough upper limit on a function's terms, at a point whose entries add up to `length`.
double term_limit(const ConvexFunction& function, double length) {
  return function.size() * length * (function.as_quadratic() != nullptr ? length : 1.0);
}

double term_limit(const Model& model, const Multipliers& multipliers, double length) {
  double sum = 0.0;
  for (int i = 0; i < multipliers.rows.size(); ++i)
    sum += std::abs(multipliers.rows[i]) * model.row_sizes[i] * length;
  for (int i = 0; i < multipliers.constraints.size(); ++i) {
    if (multipliers.constraints[i] < 0.0)
      sum -= multipliers.constraints[i] * term_limit(*model.constraints[i], length);
  }
  for (const Tangent& tangent : multipliers.tangents) {
    if (tangent.function != objective_index && tangent.weight > 0.0)
      sum += tangent.weight * term_limit(*model.constraints[tangent.function], length);
  }
  return sum;
}

// What rounding could fake of a bound. Huge multipliers, or a point that has run far away, leave a
// sum that is nothing but the error of its terms, and a route keeps the highest that it meets.
//
// A bound that agrees with the objective, from multipliers of the objective's own size, is spared:
// it is as accurate as any objective at that point can be.
double rounding_charge(Proof& proof, const Evaluation& point, const Multipliers& multipliers,
                       double minimum) {
  const Model& model = point.model();
  double length = 1.0;
  for (const double entry : point.x()) length += std::abs(entry);
  const double own_terms =
      model.objective_size * length + std::abs(model.offset) +
      (model.curved_objective ? term_limit(*model.curved_objective, length) : 0.0);
  const double fall = std::abs(proof.value() - minimum);
  const double uncharged = widest_gap(model, minimum, uncharged_fraction);
  const double weighted_terms = term_limit(model, multipliers, length);
  if (tolerance::certificate_margin * (own_terms + weighted_terms + fall) <= uncharged) return 0.0;
  const double terms = proof.magnitude(point, multipliers) + fall;
  if (std::min(terms, weighted_terms) <= tolerance::benign_cancellation * own_terms &&
      std::abs(point.objective() - minimum) <= widest_gap(model, minimum, tolerance::max_forgiven))
    return 0.0;
  return terms < infinity ? std::max(tolerance::certificate_margin * terms - uncharged, 0.0)
                          : infinity;
}

}  // namespace

double Proof::bound(const Evaluation& point, const Multipliers& multipliers) {
  return bound(point, multipliers, point.model().lower, point.model().upper);
}

double Proof::bound(const Evaluation& point, const Multipliers& multipliers, const Vector& lower,
                    const Vector& upper) {
  form_lagrangian(point, multipliers, 1.0);
  const double minimum = minimize_over_box(point, multipliers, lower, upper);
  if (minimum == -infinity) return minimum;
  return minimum - rounding_charge(*this, point, multipliers, minimum);
}

double Proof::infeasibility_margin(const Evaluation& point, const Multipliers& multipliers) {
  form_lagrangian(point, multipliers, 0.0);
  const double minimum =
      minimize_over_box(point, multipliers, point.model().lower, point.model().upper);
  if (!(minimum > 0.0)) return minimum;
  const double fraction =
      std::max(tolerance::certificate_margin,
               tolerance::forgiven_slope_margin * largest_forgiven(point.model(), minimum));
  return minimum - fraction * (magnitude(point, multipliers) + std::abs(value_ - minimum));
}

double Proof::estimate(const Evaluation& point) const {
  const Model& model = point.model();
  double minimum = value_;
  for (int j = 0; j < model.variable_count(); ++j) {
    const double slope = reduced_costs_[j];
    minimum -= std::min(fall_to_bound(slope, point.x()[j], model.lower[j], model.upper[j]),
                        std::abs(slope * point.x()[j]));
  }
  return minimum;
}

void Proof::sum_tangent_weights(const Model& model, const std::vector<Tangent>& tangents) {
  tangent_weights_.assign(tangents.empty() ? 0 : model.constraint_count() + 1, 0.0);
  for (const Tangent& tangent : tangents)
    tangent_weights_[tangent.function + 1] += std::max(tangent.weight, 0.0);
}

bool Proof::has_tangents(int function) const {
  return !tangent_weights_.empty() && tangent_weights_[function + 1] > 0.0;
}

double Proof::weight_of(const Tangent& tangent) const {
  if (!(tangent.weight > 0.0)) return 0.0;
  return tangent.function == objective_index
             ? objective_weight_ * tangent.weight / tangent_weights_[0]
             : tangent.weight;
}

void Proof::form_lagrangian(const Evaluation& point, const Multipliers& multipliers,
                            double objective_weight) {
  const Model& model = point.model();
  objective_weight_ = objective_weight;
  value_ = 0.0;
  column_terms_.clear();
  sum_tangent_weights(model, multipliers.tangents);
  add_rows(point, multipliers.rows);
  if (objective_weight > 0.0) {
    const bool by_tangents = has_tangents(objective_index);
    value_ += by_tangents ? dot(model.cost, point.x()) + model.offset : point.objective();
    add_scaled(1.0, (by_tangents ? model.cost : point.objective_gradient()).data(), reduced_costs_);
  }
  for (int i = 0; i < multipliers.constraints.size(); ++i) {
    const double weight = -multipliers.constraints[i];
    if (!(weight > 0.0) || has_tangents(i)) continue;
    value_ += weight * point.constraint_value(i);
    model.constraints[i]->scatter(weight, point.constraint_gradient(i), reduced_costs_);
  }
  for (const Tangent& tangent : multipliers.tangents) {
    const double weight = weight_of(tangent);
    if (weight == 0.0) continue;
    const ConvexFunction& function = model.function(tangent.function);
    gradient_.assign(function.support_size(), 0.0);
    const double constant = function.minorant(tangent.anchor, gradient_.data());
    function.gather(point.x(), local_x_);
    value_ += weight * (constant + dot(gradient_, local_x_));
    function.scatter(weight, gradient_.data(), reduced_costs_);
  }
}

void Proof::add_rows(const Evaluation& point, const Vector& multipliers) {
  const Model& model = point.model();
  row_weights_.assign(model.row_count(), 0.0);
  constant_terms_ = 0.0;
  for (int i = 0; i < multipliers.size(); ++i) {
    const double y = multipliers[i];
    if (y == 0.0) continue;
    const double side = y > 0.0 ? model.row_lower[i] : model.row_upper[i];
    if (std::isinf(side)) continue;
    row_weights_[i] = -y;
    value_ += y * (side - point.activities()[i]);
    constant_terms_ += std::abs(y * side);
  }
  reduced_costs_.allocate(model.variable_count());
  if (model.row_count() > 0) {
    model.rows.multiply_transposed(row_weights_.data(), reduced_costs_.data());
  } else {
    std::fill(reduced_costs_.begin(), reduced_costs_.end(), 0.0);
  }
}

double Proof::minimize_over_box(const Evaluation& point, const Multipliers& multipliers,
                                const Vector& lower, const Vector& upper) {
  forgiven_.clear();
  // Far out along a valley of Q, even a real slope is small beside its terms.
  const double size = std::min(std::abs(value_), std::abs(value_ - point.model().offset));
  const double largest_term =
      objective_weight_ > 0.0 ? widest_gap(point.model(), size, tolerance::max_forgiven) : infinity;
  // The cost is one of the terms, and often settles the matter without a pass over the data.
  const auto terms_of = [&](int j) {
    if (std::abs(reduced_costs_[j] * point.x()[j]) > largest_term) return 0.0;
    const double cost = objective_weight_ * std::abs(point.model().cost[j]);
    if (is_rounding_error(reduced_costs_[j], cost)) return cost;
    const double terms = column_terms(point, multipliers)[j];
    if (!anchor_sizes_.empty() && std::abs(reduced_costs_[j]) * anchor_sizes_[j] > largest_term)
      return 0.0;
    const bool is_drowned = cost > 0.0 && std::abs(reduced_costs_[j]) >= 0.5 * cost;
    return is_drowned ? drowned_cost_fraction * terms : terms;
  };
  const auto on_forgiven = [&](int j) {
    if (objective_weight_ == 0.0) forgiven_.push_back(j);
  };
  const double minimum =
      value_ - fall_over_box(reduced_costs_, point.x(), lower, upper,
                             tolerance::rounding * std::abs(value_), terms_of, on_forgiven);
  return minimum < infinity ? minimum : -infinity;
}

const Vector& Proof::column_terms(const Evaluation& point, const Multipliers& multipliers) {
  if (!column_terms_.empty()) return column_terms_;
  const Model& model = point.model();
  column_terms_.allocate(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j)
    column_terms_[j] = objective_weight_ * std::abs(model.cost[j]);
  constant_terms_ += objective_weight_ * std::abs(model.offset);
  find_anchor_sizes(model, multipliers.tangents);
  for (int i = 0; i < model.row_count(); ++i) {
    const double weight = row_weights_[i];
    if (weight == 0.0) continue;
    model.rows.for_each_in_row(
        i, [&](int j, double entry) { column_terms_[j] += std::abs(weight * entry); });
  }
  for (int i = model.first_function(); i < multipliers.constraints.size(); ++i) {
    const double weight = i == objective_index ? objective_weight_ : -multipliers.constraints[i];
    if (!(weight > 0.0) || has_tangents(i)) continue;
    model.function(i).anchor_at(point.x(), local_x_);
    add_terms(model.function(i), weight, local_x_);
  }
  for (const Tangent& tangent : multipliers.tangents) {
    if (const double weight = weight_of(tangent); weight > 0.0)
      add_terms(model.function(tangent.function), weight, tangent.anchor);
  }
  return column_terms_;
}

// Dependent rows with zero sides may carry huge multipliers that cancel and prove nothing. Beside
// those, the whole slope of the rows that do the proving would pass for rounding error.
double Proof::largest_forgiven(const Model& model, double minimum) const {
  if (forgiven_.empty()) return 0.0;
  const Vector driving = driving_terms(model, minimum);
  double largest = 0.0;
  for (const int j : forgiven_) {
    const double terms = driving[j] > 0.0 ? driving[j] : column_terms_[j];
    largest = std::max(largest, std::abs(reduced_costs_[j]) / terms);
  }
  return largest;
}

Vector Proof::driving_terms(const Model& model, double minimum) const {
  Vector driving(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j) {
    const double slope = reduced_costs_[j];
    if (std::abs(slope) > driving_fraction * column_terms_[j] &&
        slope * (slope > 0.0 ? model.lower[j] : model.upper[j]) > driving_fraction * minimum)
      driving[j] = std::abs(slope);
  }
  Vector waiting = row_weights_;  // zero once a row has been counted
  bool has_grown = true;
  for (int link = 0; link < max_driving_links && std::exchange(has_grown, false); ++link) {
    for (int i = 0; i < model.row_count(); ++i) {
      const double weight = waiting[i];
      if (weight == 0.0) continue;
      const double side = weight < 0.0 ? model.row_lower[i] : model.row_upper[i];
      bool drives = -weight * side > driving_fraction * minimum;
      model.rows.for_each_in_row(i, [&](int j, double entry) {
        const auto [small, large] = std::minmax({std::abs(weight * entry), driving[j]});
        drives = drives || small > driving_fraction * large;
      });
      if (!drives) continue;
      model.rows.for_each_in_row(
          i, [&](int j, double entry) { driving[j] += std::abs(weight * entry); });
      waiting[i] = 0.0;
      has_grown = true;
    }
  }
  return driving;
}

void Proof::find_anchor_sizes(const Model& model, const std::vector<Tangent>& tangents) {
  anchor_sizes_.assign(tangents.empty() ? 0 : model.variable_count(), 0.0);
  for (const Tangent& tangent : tangents) {
    const ConvexFunction& function = model.function(tangent.function);
    if (function.as_quadratic() == nullptr || !(tangent.weight > 0.0)) continue;
    const double part = tangent.weight / tangent_weights_[tangent.function + 1];
    for (int k = 0; k < function.support_size(); ++k)
      anchor_sizes_[function.support()[k]] += part * std::abs(tangent.anchor[k]);
  }
}

void Proof::add_terms(const ConvexFunction& function, double weight, const Vector& anchor) {
  gradient_.assign(function.support_size(), 0.0);
  constant_terms_ += function.add_minorant_terms(anchor, weight, gradient_.data());
  function.scatter(1.0, gradient_.data(), column_terms_);
}

double Proof::magnitude(const Evaluation& point, const Multipliers& multipliers) {
  column_terms(point, multipliers);
  double sum = constant_terms_;
  for (int j = 0; j < point.x().size(); ++j) sum += column_terms_[j] * std::abs(point.x()[j]);
  return sum;
}

double optimality_error(const Evaluation& point, const Multipliers& multipliers, double bound) {
  double worth = 0.0;
  for (int i = 0; i < multipliers.rows.size(); ++i) {
    if (multipliers.rows[i] != 0.0)
      worth += std::abs(multipliers.rows[i]) * std::max(point.row_excess(i), 0.0);
  }
  for (int i = 0; i < multipliers.constraints.size(); ++i) {
    if (multipliers.constraints[i] < 0.0)
      worth -= multipliers.constraints[i] * std::max(point.constraint_value(i), 0.0);
  }
  const double lead = point.objective() - bound;
  return std::max(lead + worth, -lead);
}

}  // namespace kelley
