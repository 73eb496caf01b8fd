#include "kelley/model/evaluation.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {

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
}

double allowed_gap(const Model& model, double objective, double gap) {
  return gap * std::max(std::min(1.0, model.objective_size), std::abs(objective));
}

}  // namespace kelley
