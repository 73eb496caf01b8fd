#include "kelley/cutting/lagrangian.hpp"

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The matrix is singular if a pivot's square is below this fraction of its diagonal entry.
constexpr double singular_pivot = 1e-11;
// A singular subproblem is confined to this many times the size of the point at hand, ...
constexpr double reach = 1e2;
// ... and gets the curvature that would stop its steepest slope this many times further out.
constexpr double flatness = 1e7;
// Each pass starts from the last, which removes the pull of that curvature, and rounding error.
constexpr int singular_passes = 3;

}  // namespace

void Lagrangian::set_prices(const Prices& prices, const Vector& near) {
  const Model& model = *model_;
  const int count = model.variable_count();
  prices_ = prices;
  near_ = near;
  hessian_.assign_zero(count, count);
  if (model.curved_objective)
    model.curved_objective->add_curvature(near, prices.objective_weight, hessian_);
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (prices.constraints[i] < 0.0)
      model.constraints[i]->add_curvature(near, -prices.constraints[i], hessian_);
  }
  factor_.start(count, count);
  for (int i = 0; i < count; ++i) copy_packets(hessian_.row(i), hessian_.stride(), factor_.row(i));
  is_singular_ = !factor_.factorize();
  for (int i = 0; i < count && !is_singular_; ++i)
    is_singular_ = std::pow(factor_.row(i)[i], 2) < singular_pivot * hessian_(i, i);
}

void Lagrangian::find_gradient(const Vector& x, bool prices_bounds) {
  const Model& model = *model_;
  point_.evaluate(model, x);
  gradient_.assign(model.variable_count(), 0.0);
  if (model.row_count() > 0) model.rows.multiply_transposed(prices_.rows.data(), gradient_.data());
  if (prices_bounds) add_scaled(1.0, prices_.bounds.data(), gradient_);
  for (double& entry : gradient_) entry = -entry;
  add_scaled(prices_.objective_weight, point_.objective_gradient().data(), gradient_);
  for (int i = 0; i < model.constraint_count(); ++i)
    model.constraints[i]->scatter(-prices_.constraints[i], point_.constraint_gradient(i),
                                  gradient_);
}

QpStatus Lagrangian::minimize_freely(Monitor& monitor) {
  if (is_singular_) return minimize(false, monitor);
  find_gradient(near_, true);
  factor_.solve_forward(gradient_.data());
  factor_.solve_backward(gradient_.data());
  Vector x = near_;
  add_scaled(-1.0, gradient_.data(), x);
  finish_at(x);
  return QpStatus::optimal;
}

QpStatus Lagrangian::minimize(bool keeps_bounds, Monitor& monitor) {
  const Model& model = *model_;
  const double radius = is_singular_ ? reach * std::max(1.0, largest_magnitude(near_)) : infinity;
  Vector x = near_;
  find_gradient(x, !keeps_bounds);
  DenseMatrix& hessian = program_.edit_hessian() = hessian_;
  const double steepest = largest_magnitude(gradient_);
  for (int j = 0; j < model.variable_count(); ++j) {
    const double lower = keeps_bounds ? model.lower[j] : -infinity;
    const double upper = keeps_bounds ? model.upper[j] : infinity;
    const double middle = std::min(std::max(x[j], lower), upper);
    program_.set_bounds(j, std::max(lower, middle - radius), std::min(upper, middle + radius), 0.0);
    if (!is_singular_) continue;
    hessian(j, j) += tolerance::convexity * hessian(j, j) +
                     (steepest > 0.0 ? steepest : 1.0) / (flatness * radius);
  }
  for (int pass = 0; pass < (is_singular_ ? singular_passes : 1); ++pass) {
    if (pass > 0) find_gradient(x, !keeps_bounds);
    const QpStatus status = program_.solve(x, gradient_, &monitor);
    if (status != QpStatus::optimal) return status;
    x = program_.x();
  }
  finish_at(x);
  return QpStatus::optimal;
}

void Lagrangian::finish_at(const Vector& x) {
  const Model& model = *model_;
  point_.evaluate(model, x);
  multipliers_ = {prices_.rows, prices_.constraints, {}};
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const double weight = i == objective_index ? prices_.objective_weight : -prices_.constraints[i];
    if (!(weight > 0.0)) continue;
    multipliers_.tangents.push_back({i, weight, {}});
    model.function(i).anchor_at(x, multipliers_.tangents.back().anchor);
  }
}

}  // namespace kelley
