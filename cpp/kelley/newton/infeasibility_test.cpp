#include "kelley/newton/infeasibility_test.hpp"

namespace kelley {
namespace {

// One pass would do for quadratics, but for what the proximal term leaves behind.
constexpr int max_passes = 4;

}  // namespace

bool InfeasibilityTest::run(const Evaluation& point, const ActiveSetQp& master,
                            Curvature& curvature, Monitor& monitor, Evaluation& at) {
  const Model& model = point.model();
  multipliers_.rows.allocate(model.row_count());
  multipliers_.constraints.allocate(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i)
    multipliers_.constraints[i] = -curvature.weight(i);
  if (!(sum_constraints(point) > 0.0)) return false;

  program_ = master;
  for (int r = model.row_count(); r < master.row_count(); ++r)
    program_.set_row_bounds(r, -infinity, infinity, 0.0);
  curvature.write_constraints_alone(point, program_.edit_hessian());
  x_ = point.x();
  for (int pass = 0; pass < max_passes; ++pass) {
    if (program_.solve(x_, gradient_, &monitor) != QpStatus::optimal) return false;
    x_ = program_.x();
    model.clip(x_);
    at.evaluate(model, x_);
    if (!(sum_constraints(at) > 0.0) || at.violation() == infinity) return false;
    for (int i = 0; i < model.row_count(); ++i) multipliers_.rows[i] = program_.row_multiplier(i);
    if (proof_.proves_infeasible(at, multipliers_)) return true;
  }
  return false;
}

// Returns the weighted sum, and leaves its gradient in gradient_.
double InfeasibilityTest::sum_constraints(const Evaluation& point) {
  const Model& model = point.model();
  double sum = 0.0;
  gradient_.assign(model.variable_count(), 0.0);
  for (int i = 0; i < model.constraint_count(); ++i) {
    const double weight = -multipliers_.constraints[i];
    if (!(weight > 0.0)) continue;
    sum += weight * point.constraint_value(i);
    model.constraints[i]->scatter(weight, point.constraint_gradient(i), gradient_);
  }
  return sum;
}

}  // namespace kelley
