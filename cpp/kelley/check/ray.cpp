#include "kelley/check/ray.hpp"

#include "kelley/model/binary_products.hpp"
#include "kelley/model/drift.hpp"

namespace kelley {
namespace {

Drift drift_of_row(const Model& model, int i, const Vector& ray) {
  Drift drift;
  model.rows.for_each_in_row(i, [&](int j, double entry) { drift.add(entry * ray[j]); });
  return drift;
}

bool improves_up_to_rounding(const Model& model, const Vector& ray) {
  for (int j = 0; j < model.variable_count(); ++j) {
    if (!std::isfinite(ray[j])) return false;
    if (ray[j] > 0.0 && model.upper[j] < infinity) return false;
    if (ray[j] < 0.0 && model.lower[j] > -infinity) return false;
  }
  for (int i = 0; i < model.row_count(); ++i) {
    const Drift drift = drift_of_row(model, i, ray);
    if (drift.rises() && model.row_upper[i] < infinity) return false;
    if (drift.falls() && model.row_lower[i] > -infinity) return false;
  }
  const Drift slope(model.cost, ray);
  const bool is_steep = slope.sum < -tolerance::hidden_by_curve * slope.magnitude;
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (!function.recedes(ray) || (!is_steep && function.recession(ray) == Recession::grazing))
      return false;
  }
  return slope.falls();
}

// How much of the allowance the ray uses. The rounding of the sums counts, and a function that it
// grazes is taken to use all of it.
double used_allowance(const Model& model, const Vector& ray) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (function.recession(ray) != Recession::clear) return 1.0;
  }
  double error = std::numeric_limits<double>::epsilon();
  for (int i = 0; i < model.row_count(); ++i) {
    const Drift drift = drift_of_row(model, i, ray);
    if (drift.sum != 0.0 &&
        std::isfinite(drift.sum > 0.0 ? model.row_upper[i] : model.row_lower[i]))
      error = std::max(error, std::abs(drift.sum) / drift.magnitude);
  }
  return error / tolerance::ray;
}

Vector without_hidden_entries(const Model& model, const Vector& ray) {
  const double used = used_allowance(model, ray);
  Vector seen = ray;
  for (int i = 0; i < model.row_count(); ++i) {
    const Drift drift = drift_of_row(model, i, ray);
    if (!drift.cancels() || (std::isinf(model.row_lower[i]) && std::isinf(model.row_upper[i])))
      continue;
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry != 0.0 && drift.hides(entry * ray[j] / used)) seen[j] = 0.0;
    });
  }
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (function.recession(ray) != Recession::grazing) continue;
    const auto term = [&](int k) {
      return function.coefficient_size(k) * std::abs(ray[function.support()[k]]);
    };
    double largest = 0.0;
    for (int k = 0; k < function.support_size(); ++k) largest = std::max(largest, term(k));
    for (int k = 0; k < function.support_size(); ++k) {
      if (term(k) > 0.0 && term(k) <= tolerance::hidden_by_curve * largest)
        seen[function.support()[k]] = 0.0;
    }
  }
  return seen;
}

}  // namespace

bool is_improving_ray(const Model& model, const Vector& ray) {
  return ray.size() == model.variable_count() && improves_up_to_rounding(model, ray) &&
         improves_up_to_rounding(model, without_hidden_entries(model, ray));
}

bool is_improving_ray(const Model& model, const Vector& x, const Vector& ray) {
  if (!model.has_logic()) return is_improving_ray(model, ray);
  Model fixed = model;
  fix_products(model, x, fixed);
  return is_improving_ray(fixed, ray) && logic_holds_along(model, x, ray);
}

}  // namespace kelley
