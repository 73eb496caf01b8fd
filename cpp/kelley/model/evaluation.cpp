#include "kelley/model/evaluation.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A point further out than this is not worth a closer look.
constexpr double nearly_feasible = 1e-4;

// The size of a row at a point, which unlike its largest coefficient owes nothing to a variable
// whose unit is huge. The smallest coefficient stands in where all of the terms vanish.
struct SizeAtPoint {
  double terms = 0.0;
  double smallest = infinity;

  void add(double coefficient, double term) {
    terms += std::abs(term);
    if (coefficient != 0.0) smallest = std::min(smallest, std::abs(coefficient));
  }
  double share_of(double excess) const {
    return excess / (tolerance::unit_credit * std::max(terms + excess, smallest));
  }
};

bool is_visible(double excess, double size) {
  return excess > std::numeric_limits<double>::epsilon() * size;
}

// The activity is a free lower limit on the terms, and settles nearly every row.
bool needs_terms(double excess, double activity) {
  return excess > tolerance::rounding * std::abs(activity) &&
         tolerance::unit_credit * std::abs(activity) < 1.0;
}

double row_violation_beside_terms(const Evaluation& point) {
  const Model& model = point.model();
  double worst = 0.0;
  for (int i = 0; i < model.row_count(); ++i) {
    const double excess = point.row_excess(i);
    if (!is_visible(excess, model.row_sizes[i]) || !needs_terms(excess, point.activities()[i]))
      continue;
    SizeAtPoint size;
    model.rows.for_each_in_row(i,
                               [&](int j, double entry) { size.add(entry, entry * point.x()[j]); });
    worst = std::max(worst, size.share_of(excess));
  }
  return worst;
}

// Zero once the terms are so large that the violation as given is the stricter measure.
double constraint_violation_beside_terms(const Evaluation& point, int i) {
  const ConvexFunction& function = *point.model().constraints[i];
  if (!is_visible(point.constraint_value(i), function.size())) return 0.0;
  const double* gradient = point.constraint_gradient(i);
  SizeAtPoint size;
  for (int k = 0; k < function.support_size(); ++k) {
    const double term = gradient[k] * point.x()[function.support()[k]];
    if (tolerance::unit_credit * (size.terms + std::abs(term)) >= 1.0) return 0.0;
    size.add(function.coefficient_size(k), term);
  }
  return size.share_of(point.constraint_value(i));
}

}  // namespace

void Evaluation::evaluate(const Model& model, const Vector& x) {
  model_ = &model;
  x_ = x;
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
    if (const double excess = row_excess(i); excess > 0.0) {
      note(excess, model.row_sizes[i]);
      has_small_row = has_small_row || needs_terms(excess, activities_[i]);
    }
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    // A constraint without a right side has the value -infinity.
    if (values_[i] <= 0.0) continue;
    poison += 0.0 * values_[i];
    note(values_[i], model.constraints[i]->size());
    if (given <= nearly_feasible)
      scaled = std::max(scaled, constraint_violation_beside_terms(*this, i));
  }
  if (has_small_row && given <= nearly_feasible)
    scaled = std::max(scaled, row_violation_beside_terms(*this));
  violation_ = poison == 0.0 ? given : infinity;
  strict_violation_ = std::max(violation_, scaled);
}

double allowed_gap(const Model& model, double objective, double gap) {
  return gap * std::max(std::min(1.0, model.objective_size), std::abs(objective));
}

}  // namespace kelley
