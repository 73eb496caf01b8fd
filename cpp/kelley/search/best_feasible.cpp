#include "kelley/search/best_feasible.hpp"

namespace kelley {

void BestFeasible::offer(const Vector& x, Solution& solution) {
  const int count = model_->constraint_count();
  point_.evaluate(*model_, x);
  if (keep_if_best(solution)) {
    if (!inner_x_.empty()) return;
    inner_values_.allocate(count);
    for (int i = 0; i < count; ++i) inner_values_[i] = point_.constraint_value(i);
    if (std::ranges::all_of(inner_values_, [](double value) { return value < 0.0; })) inner_x_ = x;
    return;
  }
  if (inner_x_.empty()) return;
  double share = 1.0;
  for (int i = 0; i < count; ++i) {
    const double value = point_.constraint_value(i);
    if (value > 0.0 && inner_values_[i] > -infinity)
      share = std::min(share, inner_values_[i] / (inner_values_[i] - value));
  }
  Vector between = inner_x_;
  for (int j = 0; j < x.size(); ++j) between[j] += share * (x[j] - inner_x_[j]);
  point_.evaluate(*model_, between);
  keep_if_best(solution);
}

// Returns whether the point is feasible.
bool BestFeasible::keep_if_best(Solution& solution) {
  if (!point_.is_feasible(feasibility_)) return false;
  if (point_.objective() < objective_) {
    objective_ = point_.objective();
    solution.x = point_.x();
  }
  return true;
}

}  // namespace kelley
