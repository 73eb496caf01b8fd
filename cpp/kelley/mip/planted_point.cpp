#include "kelley/mip/planted_point.hpp"

#include <cmath>

#include "kelley/mip/formulation.hpp"
#include "kelley/model/evaluation.hpp"

namespace kelley {
namespace {

// A planted value counts as known to this fraction of itself, and of the search's unit. That is
// the default feasibility, so the result of another solve can be planted.
constexpr double planted_accuracy = 1e-6;

struct Planting {
  const Model* model = nullptr;
  const Vector* x = nullptr;
};
thread_local Planting planting;

// The least value that the constraint allows its limit at x, where each argument may move towards
// zero and the scale may grow by the given errors. NaN if a variable has no value yet.
template <class Error>
double min_limit(const NonlinearConstraint& constraint, const Vector& x,
                 ConstraintEvaluator& evaluator, const Error& error_of) {
  Vector values;
  double squares = 0.0;
  for (const LinearForm& argument : constraint.arguments) {
    values.push_back(argument.at(x));
    if (std::isnan(argument.at(x))) return not_a_number;
    squares += std::pow(std::max(std::abs(argument.at(x)) - error_of(argument), 0.0), 2);
  }
  if (constraint.kind == ConstraintKind::binary_root) return std::sqrt(std::max(values[0], 0.0));
  if (constraint.kind == ConstraintKind::squares) {
    if (constraint.limit == constraint.scale) return std::sqrt(squares);
    const double scale = constraint.scale.at(x) + error_of(constraint.scale);
    return squares == 0.0 && !std::isnan(scale) ? 0.0 : squares / std::max(scale, 0.0);
  }
  Vector gradient;
  double value = evaluator.linearize(constraint, values, gradient);
  if (value == infinity) return evaluator.value(constraint, values);
  for (int k = 0; k < values.size(); ++k)
    value -= std::abs(gradient[k]) * error_of(constraint.arguments[k]);
  return value;
}

}  // namespace

void PlantedPoint::follow_during(const Model& model, const Vector& x,
                                 const std::function<void()>& solve) {
  const Planting outer = std::exchange(planting, {&model, &x});
  try {
    solve();
  } catch (...) {
    planting = outer;
    throw;
  }
  planting = outer;
}

PlantedPoint PlantedPoint::of(const Model& model) {
  PlantedPoint point;
  point.is_planted_ = planting.model == &model;
  if (point.is_planted_) point.x_ = *planting.x;
  return point;
}

// Equations and constraints define the new variables. An inequality is made tight only when they
// are done, as then its one unknown stands for the sum of the others.
void PlantedPoint::extend(const Formulation& formulation) {
  if (!is_planted_) return;
  const Model& linear = formulation.linear;
  while (x_.size() < linear.variable_count()) x_.push_back(not_a_number);
  ConstraintEvaluator evaluator(formulation);
  const auto solve_rows = [&](bool equations) {
    bool has_solved = false;
    for (int i = 0; i < linear.row_count(); ++i) {
      if ((linear.row_lower[i] == linear.row_upper[i]) == equations)
        has_solved |= solve_for_unknown(formulation.rows().row(i), linear.row_lower[i], x_);
    }
    return has_solved;
  };
  const auto solve_nonlinear = [&] {
    bool has_solved = false;
    for (const NonlinearConstraint& constraint : formulation.nonlinear) {
      const double minimum =
          min_limit(constraint, x_, evaluator, [](const LinearForm&) { return 0.0; });
      // At the apex of a cone, rounding can leave a square without a scale.
      has_solved |=
          solve_for_unknown(constraint.limit.row(),
                            (minimum == infinity ? 0.0 : minimum) - constraint.limit.constant, x_);
    }
    return has_solved;
  };
  while (solve_rows(true) || solve_nonlinear() || solve_rows(false)) continue;
}

// Whole values are taken as exact, or a big M would excuse anything.
double PlantedPoint::uncertainty(SparseRow row) const {
  double sum = planted_accuracy;
  for (int k = 0; k < row.size(); ++k) {
    const double value = x_[row.indices[k]];
    const double accuracy =
        value == std::rint(value) ? planted_accuracy * planted_accuracy : planted_accuracy;
    sum += accuracy * std::abs(row.values[k] * value);
  }
  return sum;
}

bool PlantedPoint::satisfies(SparseRow row, double lower, double upper) const {
  const double activity = row.dot(x_.data());
  return std::max(lower - activity, activity - upper) <= uncertainty(row);
}

bool PlantedPoint::is_in(const Vector& lower, const Vector& upper) const {
  for (int j = 0; is_planted_ && j < x_.size(); ++j) {
    const double excess = std::max(lower[j] - x_[j], x_[j] - upper[j]);
    // Less than a whole step, so that a wide integer is never taken to be in both children.
    if (!(excess <= std::min(planted_accuracy * (1.0 + std::abs(x_[j])), 0.5))) return false;
  }
  return is_planted_;
}

Interval PlantedPoint::objective(const Model& model) const {
  if (!is_planted_) return {infinity, infinity};
  const double curved = model.curved_objective ? model.curved_objective->value(x_) : 0.0;
  double value = model.offset + curved;
  double terms = std::abs(model.offset) + std::abs(curved);
  for (int j = 0; j < x_.size(); ++j) {
    value += model.cost[j] * x_[j];
    terms += std::abs(model.cost[j]) * (1.0 + std::abs(x_[j]));
  }
  const double error = planted_accuracy * (std::abs(value) + planted_accuracy * terms);
  return {value - error, value + error};
}

void PlantedPoint::check(const char* step, bool is_kept) const {
  if (is_planted_ && !is_kept)
    throw LostPointError(std::string("the planted point is lost by ") + step);
}

void PlantedPoint::check_model(const char* step, const Model& model, double feasibility) const {
  if (!is_planted_) return;
  Evaluation point;
  point.evaluate(model, x_);
  const auto is_integral = [&](int j) { return x_[j] == std::rint(x_[j]); };
  check(step, point.is_feasible(feasibility) && std::ranges::all_of(model.integers, is_integral));
}

void PlantedPoint::check_formulation(const char* step, const Formulation& formulation) const {
  if (!is_planted_) return;
  const Model& linear = formulation.linear;
  check(step, is_in(linear.lower, linear.upper));
  for (int i = 0; i < linear.row_count(); ++i)
    check(step, satisfies(formulation.rows().row(i), linear.row_lower[i], linear.row_upper[i]));
  for (const auto& [room, release] : formulation.conditionals)
    check(step, release.at(x_) > 0.5 || satisfies(room.row(), -room.constant, infinity));
  ConstraintEvaluator evaluator(formulation);
  const auto error_of = [&](const LinearForm& form) { return uncertainty(form.row()); };
  for (const NonlinearConstraint& constraint : formulation.nonlinear) {
    const double minimum = min_limit(constraint, x_, evaluator, error_of);
    check(step, satisfies(constraint.limit.row(), minimum - constraint.limit.constant, infinity));
  }
}

void PlantedPoint::check_cut(const char* step, const LinearForm& cut, const Vector& lower,
                             const Vector& upper) const {
  if (is_planted_ && !satisfies(cut.row(), -infinity, -cut.constant))
    check(step, !is_in(lower, upper));
}

}  // namespace kelley
