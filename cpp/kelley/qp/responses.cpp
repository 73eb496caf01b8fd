#include "kelley/qp/responses.hpp"

#include "kelley/model/quadratic.hpp"

namespace kelley {

bool Responses::fits(const Vector& lower, const Vector& upper) const {
  if (is_equation_.empty()) return false;
  int differences = 0;
  for (int item = first_candidate_; item < lower.size(); ++item)
    differences |= static_cast<int>(lower[item] == upper[item]) ^ is_equation_[item];
  return differences == 0;
}

bool Responses::prepare(const Model& model, const Vector& lower, const Vector& upper) {
  const auto items = static_cast<int>(lower.size());
  is_equation_.clear();  // so that nothing fits if the work is abandoned
  equations_.clear();
  const Quadratic& objective = *model.curved_objective->as_quadratic();
  const bool is_definite =
      objective.form().is_definite() && objective.support_size() == model.variable_count();
  first_candidate_ = is_definite ? model.variable_count() : 0;
  for (int item = first_candidate_; item < items; ++item) {
    if (lower[item] == upper[item]) equations_.push_back(item);
  }
  const bool is_unique =
      std::ssize(equations_) <= model.variable_count() && program_.factorize(model, equations_);
  is_equation_.resize(items);
  for (const int item : equations_) is_equation_[item] = 1;
  if (!is_unique) return false;
  is_known_.assign(items, 0);
  table_.allocate(items, items);
  last_cost_.clear();
  last_state_.allocate(items);
  return true;
}

void Responses::to_data(const Model& model, Vector& cost, Vector& sides, double* state) {
  program_.solve(cost, sides);
  double* const by_row = std::ranges::copy(cost, state).out;
  if (model.row_count() > 0) {
    model.rows.multiply(cost, activities_);
    std::ranges::copy(activities_, by_row);
  }
  for (int e = 0; e < sides.size(); ++e) state[equations_[e]] = sides[e];
  std::fill(by_row + model.row_count(), state + table_.stride(), 0.0);
}

void Responses::compute(const Model& model, int item) {
  cost_.assign(model.variable_count(), 0.0);
  sides_.assign(std::ssize(equations_), 0.0);
  if (is_equation(item)) {
    sides_[std::ranges::lower_bound(equations_, item) - equations_.begin()] = 1.0;
  } else {
    for_each_in_normal(model, item, [&](int j, double entry) { cost_[j] = -entry; });
  }
  to_data(model, cost_, sides_, table_.row(item));
  is_known_[item] = 1;
}

// Often the cost is the last one's, and only the few sides that hold a measured state are nonzero.
void Responses::find_minimum(const Model& model, const Vector& sides, Vector& state) {
  if (!std::ranges::equal(last_cost_, model.cost)) {
    cost_ = last_cost_ = model.cost;
    const Quadratic& objective = *model.curved_objective->as_quadratic();
    objective.scatter(1.0, objective.linear().data(), cost_);
    sides_.assign(std::ssize(equations_), 0.0);
    to_data(model, cost_, sides_, last_state_.data());
  }
  state = last_state_;
  for (const int item : equations_) {
    if (sides[item] != 0.0) add_scaled(sides[item], to_item(model, item), state);
  }
}

}  // namespace kelley
