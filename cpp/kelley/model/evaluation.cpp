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

// Only a violation that is more than rounding error beside the row as given is looked at.
double violation_beside_terms(const Evaluation& point) {
  const Model& model = point.model();
  const Vector& x = point.x();
  const auto is_visible = [](double excess, double size) {
    return excess > std::numeric_limits<double>::epsilon() * size;
  };
  double worst = 0.0;
  for (int i = 0; i < model.row_count(); ++i) {
    const double excess = point.row_excess(i);
    if (!is_visible(excess, model.row_sizes[i])) continue;
    if (tolerance::unit_credit * std::abs(point.activities()[i]) >= 1.0) continue;
    SizeAtPoint size;
    model.rows.for_each_in_row(i, [&](int j, double entry) { size.add(entry, entry * x[j]); });
    worst = std::max(worst, size.share_of(excess));
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = *model.constraints[i];
    if (!is_visible(point.constraint_value(i), function.size())) continue;
    const double* gradient = point.constraint_gradient(i);
    SizeAtPoint size;
    for (int k = 0; k < function.support_size() && tolerance::unit_credit * size.terms < 1.0; ++k)
      size.add(function.coefficient_size(k), gradient[k] * x[function.support()[k]]);
    worst = std::max(worst, size.share_of(point.constraint_value(i)));
  }
  return worst;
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
  const auto note = [&](double excess, double size) {
    given = std::max(given, excess);
    if (excess > scaled * size) scaled = excess / size;
  };
  for (int j = 0; j < model.variable_count(); ++j) {
    given = std::max(given, std::max(model.lower[j] - x_[j], x_[j] - model.upper[j]));
  }
  for (int i = 0; i < model.row_count(); ++i) {
    note(row_excess(i), model.row_sizes[i]);
    poison += 0.0 * activities_[i];
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    note(values_[i], model.constraints[i]->size());
    // A constraint without a right side has the value -infinity.
    poison += values_[i] < 0.0 ? 0.0 : 0.0 * values_[i];
  }
  violation_ = poison == 0.0 ? given : infinity;
  strict_violation_ = std::max(violation_, scaled);
  if (scaled > std::numeric_limits<double>::epsilon() && strict_violation_ <= nearly_feasible)
    strict_violation_ = std::max(strict_violation_, violation_beside_terms(*this));
}

double allowed_gap(const Model& model, double objective, double gap) {
  return gap * std::max(std::min(1.0, model.objective_size), std::abs(objective));
}

}  // namespace kelley
