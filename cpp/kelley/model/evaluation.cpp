#include "kelley/model/evaluation.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"

namespace kelley {
namespace {

// A point further out than this is not worth a closer look.
constexpr double nearly_feasible = 1e-4;
// Nor is a row that holds to this.
constexpr double min_borderline = 1e-10;

// The excess as a fraction of the size of its row at the point. Unlike the largest coefficient,
// that size owes nothing to a variable whose unit is huge. `min_term` stands in where the terms
// vanish.
double beside_terms(double excess, double terms, double min_term) {
  return excess / (tolerance::unit_credit * std::max(terms + excess, min_term));
}

bool is_visible(double excess, double size) {
  return excess > std::numeric_limits<double>::epsilon() * tolerance::min_unit * size;
}

// The activity is a free lower limit on the terms, and settles nearly every row.
bool needs_terms(double excess, double activity) {
  return excess > tolerance::rounding * std::abs(activity) &&
         tolerance::unit_credit * std::abs(activity) < 1.0;
}

// With huge terms, the order of a sum decides whether its row holds. Such a row is summed again
// from left to right, as a sparse one is, so that a point can be rounded into it (see
// row_rounding.hpp).
bool is_borderline(double excess) { return excess > min_borderline && excess <= nearly_feasible; }

double add_up_row(const Model& model, int i, const Vector& x) {
  double sum = 0.0;
  model.rows.for_each_in_row(i, [&](int j, double entry) { sum += entry * x[j]; });
  return sum;
}

double terms_of_row(const Model& model, int i, const Vector& x) {
  double terms = 0.0;
  model.rows.for_each_in_row(i, [&](int j, double entry) { terms += std::abs(entry * x[j]); });
  return terms;
}

// True of most cones in a large model, and far cheaper to see than their affine maps are to make.
// The factors of a rotated cone are not in the units of any quantity.
bool lacks_constants(const ConvexFunction& function) {
  const Cone* cone = function.as_cone();
  if (cone == nullptr) return false;
  const int skipped = cone->product_form() != nullptr ? cone->product_form()->row : -1;
  for (int r = 0; r < cone->dimension(); ++r) {
    if (r != skipped && cone->shift()[r] != 0.0) return false;
  }
  return skipped >= 0 || cone->right_side() == 0.0;
}

// The rows of a cone limit the units of their variables as the model's rows do.
void limit_units(const ConicFunction& cone, const Vector& x, Vector& units) {
  thread_local AffineMap written;
  const Semidefinite* const matrix = as_semidefinite(cone);  // its map may be too large to copy
  if (matrix == nullptr) cone.write_affine_map(written);
  const auto& [rows, constants] = matrix != nullptr ? matrix->map() : written;
  for (int r = 0; r < rows.rows(); ++r) {
    if (constants[r] == 0.0) continue;
    const SparseRow row = rows.row(r);
    double size = std::abs(constants[r]);
    for (int k = 0; k < row.size(); ++k)
      size += std::abs(row.values[k] * x[cone.support()[row.indices[k]]]);
    for (int k = 0; k < row.size(); ++k) {
      double& unit = units[cone.support()[row.indices[k]]];
      unit = std::min(unit, size / std::abs(row.values[k]));
    }
  }
}

// An inequality can be met with room to spare, but no doubles may meet an equation with terms of
// 1e11 to 1e-6. It is then exact for coefficients that differ in their last place.
bool holds_to_last_place(const Model& model, int i, const Vector& x, double excess) {
  return excess > min_borderline && model.row_lower[i] == model.row_upper[i] &&
         excess <= 2.0 * std::numeric_limits<double>::epsilon() * terms_of_row(model, i, x);
}

}  // namespace

// A typical value of the variable: one, unless the point as a whole, its bounds, or a row with a
// constant show that the quantities around it are smaller.
double Evaluation::unit_of(int j) {
  const Model& model = *model_;
  if (!units_.empty()) return units_[j];
  const double quantity = quantity_of(x_);
  units_.assign(model.variable_count(), quantity);
  for (int k = 0; k < model.variable_count(); ++k) {
    double size = 0.0;
    for (const double bound : {model.lower[k], model.upper[k]})
      size = std::isfinite(bound) ? std::max(size, std::abs(bound)) : size;
    if (size > 0.0) units_[k] = std::min(units_[k], std::max(size, std::abs(x_[k])));
  }
  for (int i = 0; i < model.row_count(); ++i) {
    const double side = std::min(std::abs(model.row_lower[i]), std::abs(model.row_upper[i]));
    if (side == 0.0 || side >= model.row_sizes[i]) continue;
    const double size = std::max(side, terms_of_row(model, i, x_));
    model.rows.for_each_in_row(
        i, [&](int k, double entry) { units_[k] = std::min(units_[k], size / std::abs(entry)); });
  }
  for (const auto& function : model.constraints) {
    if (function->as_conic() != nullptr && !lacks_constants(*function))
      limit_units(*function->as_conic(), x_, units_);
  }
  // A variable may stand for the square of a quantity.
  for (double& unit : units_) unit = std::max(unit, tolerance::min_unit * quantity * quantity);
  return units_[j];
}

double Evaluation::row_violation_beside_terms() {
  const Model& model = *model_;
  double worst = 0.0;
  for (int i = 0; i < model.row_count(); ++i) {
    const double excess = row_excess(i);
    if (!is_visible(excess, model.row_sizes[i]) || !needs_terms(excess, activities_[i])) continue;
    const double terms = terms_of_row(model, i, x_);
    if (excess <= tolerance::rounding * terms || tolerance::unit_credit * terms >= 1.0) continue;
    double min_term = infinity;
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry != 0.0) min_term = std::min(min_term, std::abs(entry) * unit_of(j));
    });
    worst = std::max(worst, beside_terms(excess, terms, min_term));
  }
  return worst;
}

// Zero once the terms are so large that the violation as given is the stricter measure.
double Evaluation::constraint_violation_beside_terms(int i, double excess) {
  const ConvexFunction& function = *model_->constraints[i];
  if (!is_visible(excess, function.size())) return 0.0;
  const double terms = function.violation_terms(x_, constraint_gradient(i));
  if (tolerance::unit_credit * terms >= 1.0) return 0.0;
  double min_term = infinity;
  for (int k = 0; k < function.support_size(); ++k) {
    const double term = function.size_in_unit(k, unit_of(function.support()[k]));
    if (term > 0.0) min_term = std::min(min_term, term);
  }
  // A limit on a sum of squares shows how small those are, as the side of a row does.
  if (const Quadratic* quadratic = function.as_quadratic();
      quadratic && quadratic->right_side() > 0.0)
    min_term = std::clamp(quadratic->right_side(), tolerance::min_unit * min_term, min_term);
  return beside_terms(excess, terms, min_term);
}

void Evaluation::evaluate(const Model& model, const Vector& x) {
  model_ = &model;
  x_ = x;
  units_.clear();
  evaluate_objective();
  if (model.row_count() > 0) {
    model.rows.multiply(x_, activities_);
  } else {
    activities_.clear();
  }
  evaluate_constraints();
  measure_violation();
}

void Evaluation::evaluate_objective() {
  objective_ = dot(model_->cost, x_) + model_->offset;
  objective_gradient_ = model_->cost;
  if (!model_->curved_objective) return;
  const ConvexFunction& function = *model_->curved_objective;
  local_gradient_.assign(function.support_size(), 0.0);
  objective_ += function.linearize(x_, local_gradient_.data());
  function.scatter(1.0, local_gradient_.data(), objective_gradient_);
}

void Evaluation::evaluate_constraints() {
  const int count = model_->constraint_count();
  offsets_.resize(count);
  std::ptrdiff_t total = 0;
  for (int i = 0; i < count; ++i) {
    offsets_[i] = total;
    total += padded(model_->constraints[i]->support_size());
  }
  gradients_.allocate(total);
  values_.allocate(count);
  for (int i = 0; i < count; ++i) {
    values_[i] = model_->constraints[i]->linearize(x_, gradients_.data() + offsets_[i]);
  }
}

void Evaluation::measure_violation() {
  const Model& model = *model_;
  double given = 0.0;
  double scaled = 0.0;
  double unavoidable = 0.0;
  double poison = 0.0 * objective_;  // NaN unless every number is finite
  bool has_small_row = false;
  const auto note = [&](double excess, double size) {
    given = std::max(given, excess);
    scaled = std::max(scaled, excess / size);
  };
  for (int j = 0; j < model.variable_count(); ++j) {
    given = std::max(given, std::max(model.lower[j] - x_[j], x_[j] - model.upper[j]));
  }
  for (int i = 0; i < model.row_count(); ++i) {
    poison += 0.0 * activities_[i];
    if (model.rows.is_dense() && is_borderline(row_excess(i)))
      activities_[i] = add_up_row(model, i, x_);
    if (const double excess = row_excess(i); excess > 0.0) {
      if (holds_to_last_place(model, i, x_, excess)) {
        unavoidable = std::max(unavoidable, excess);
        continue;
      }
      note(excess, model.row_sizes[i]);
      has_small_row = has_small_row || needs_terms(excess, activities_[i]);
    }
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (const Semidefinite* matrix = as_semidefinite(*model.constraints[i]);
        matrix && given <= nearly_feasible && values_[i] <= nearly_feasible &&
        !matrix->is_clearly_inside(x_, values_[i])) {
      thread_local Vector units;
      units.clear();
      for (const int j : matrix->support()) units.push_back(unit_of(j));
      scaled = std::max(scaled, matrix->violation_by_rows(x_, units));
    }
    // A constraint without a right side has the value -infinity.
    if (values_[i] <= 0.0) continue;
    poison += 0.0 * values_[i];
    const double excess = model.constraints[i]->violation(x_, values_[i]);
    note(excess, model.constraints[i]->size());
    if (given <= nearly_feasible)
      scaled = std::max(scaled, constraint_violation_beside_terms(i, excess));
  }
  if (has_small_row && given <= nearly_feasible)
    scaled = std::max(scaled, row_violation_beside_terms());
  violation_ = poison == 0.0 ? given : infinity;
  strict_violation_ = std::max(violation_, scaled);
  violation_ = std::max(violation_, unavoidable);
}

double allowed_gap(const Model& model, double objective, double gap) {
  const double zero = widest_gap(model, 0.0, gap);
  return std::abs(objective) <= zero ? zero : gap * std::abs(objective);
}

double aimed_gap(const Evaluation& point, double gap) {
  const Model& model = point.model();
  const double objective = std::abs(point.objective());
  const double zero = tolerance::zero_objective * std::min(1.0, model.objective_size);
  if (objective >= zero) return gap * objective;
  // The objective is as small as the quantities are, or as their squares.
  const double quantity = quantity_of(point.x());
  return gap * std::max(objective, zero * quantity * quantity);
}

double widest_gap(const Model& model, double objective, double gap) {
  return gap * std::max(std::min(1.0, model.objective_size), std::abs(objective));
}

}  // namespace kelley
