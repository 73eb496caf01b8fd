#include "kelley/lp/warm_start.hpp"

#include <cmath>

namespace kelley {
namespace {

// Beside the objective, a smaller dual may be the residue of a solve that stopped at its tolerance.
constexpr double clear_dual = 1e-5;
// A row this near its side, beside its largest coefficient, is on it.
constexpr double on_side = 1e-9;
// Answers move steadily if the last step foretold this one to within this fraction of its length.
constexpr double steady_fraction = 0.5;

BasisStatus side_named_by(double dual, double minimum, double lower, double upper) {
  if (dual > minimum && lower > -infinity) return BasisStatus::at_lower;
  if (dual < -minimum && upper < infinity) return BasisStatus::at_upper;
  return BasisStatus::basic;
}

BasisStatus side_reached_by(double value, double slack, double lower, double upper) {
  if (value <= lower + slack) return BasisStatus::at_lower;
  return value >= upper - slack ? BasisStatus::at_upper : BasisStatus::basic;
}

double sense_of(const Model& model) { return model.maximize ? -1.0 : 1.0; }

}  // namespace

void ActiveSet::guess(const Model& model, const Vector& x, const StartDuals& duals) {
  const double sense = sense_of(model);
  const double minimum = clear_dual * model.objective_size;
  x_ = x;
  sides_.variables.resize(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j) {
    const double lower = model.lower[j];
    const double upper = model.upper[j];
    BasisStatus side = side_reached_by(x[j], 0.0, lower, upper);
    if (side == BasisStatus::basic)
      side = side_named_by(sense * duals.bounds[j], minimum, lower, upper);
    if (side != BasisStatus::basic) x_[j] = side == BasisStatus::at_lower ? lower : upper;
    sides_.variables[j] = side;
  }
  sides_.rows.resize(model.row_count());
  for (int i = 0; i < model.row_count(); ++i) {
    sides_.rows[i] = side_named_by(sense * duals.rows[i] * model.row_sizes[i], minimum,
                                   model.row_lower[i], model.row_upper[i]);
  }
  multipliers_.constraints.allocate(model.constraint_count());
  for (int i = 0; i < model.constraint_count(); ++i)
    multipliers_.constraints[i] = sense * duals.constraints[i];
}

// A row of a simplex answer has a dual of exactly zero if it is basic, so any other is held. Of
// the variables that are on a bound without a dual, some were basic, and the last are let go.
const Basis& ActiveSet::complete_basis(const Model& model, const StartDuals& duals) {
  const auto is_held = [](BasisStatus side) { return side != BasisStatus::basic; };
  for (int i = 0; i < model.row_count(); ++i) {
    sides_.rows[i] =
        side_named_by(sense_of(model) * duals.rows[i], 0.0, model.row_lower[i], model.row_upper[i]);
  }
  auto excess = std::ranges::count_if(sides_.variables, is_held) +
                std::ranges::count_if(sides_.rows, is_held) - model.variable_count();
  for (int j = model.variable_count() - 1; j >= 0 && excess > 0; --j) {
    if (!is_held(sides_.variables[j]) || std::abs(duals.bounds[j]) > on_side * model.objective_size)
      continue;
    sides_.variables[j] = BasisStatus::basic;
    --excess;
  }
  if (excess < 0 && model.row_count() > 0) model.rows.multiply(x_, activities_);
  for (int i = 0; i < model.row_count() && excess < 0; ++i) {
    if (is_held(sides_.rows[i])) continue;
    sides_.rows[i] = side_reached_by(activities_[i], on_side * model.row_sizes[i],
                                     model.row_lower[i], model.row_upper[i]);
    excess += static_cast<int>(is_held(sides_.rows[i]));
  }
  return sides_;
}

void Trail::extend(const Model& model, const Solution& solution) {
  if (solution.x.empty()) return;
  const bool has_duals = solution.has_duals() && !model.is_discrete();
  if (!has_duals || !duals_.fits(model)) length_ = 0;
  is_steady_ = false;
  if (length_ > 0) {
    step_.resize(x_.size());
    double moved = 0.0;
    double missed = 0.0;
    for (int j = 0; j < x_.size(); ++j) {
      const double step = solution.x[j] - x_[j];
      const double miss = step - std::exchange(step_[j], step);
      moved += step * step;
      missed += miss * miss;
    }
    is_steady_ =
        length_ > 1 && !model.is_linear() && missed < steady_fraction * steady_fraction * moved;
    constraint_dual_step_.allocate(model.constraint_count());
    for (int i = 0; i < model.constraint_count(); ++i)
      constraint_dual_step_[i] = solution.multipliers.constraints[i] - duals_.constraints[i];
  }
  ++length_;
  x_ = solution.x;
  duals_.bounds.clear();
  if (!has_duals) return;
  duals_.rows = solution.multipliers.rows;
  duals_.bounds = solution.bound_multipliers;
  duals_.constraints = solution.multipliers.constraints;
}

bool Trail::predict(const Model& model, Vector& x, StartDuals& duals) const {
  if (length_ == 0 || x_.size() != model.variable_count()) return false;
  x = x_;
  duals = duals_;
  if (!is_steady_) return true;
  for (int j = 0; j < x.size(); ++j) {
    if (x[j] != model.lower[j] && x[j] != model.upper[j]) x[j] += step_[j];
  }
  for (int i = 0; i < duals.constraints.size(); ++i) {
    // A dual that has just vanished, or is about to, has no trend worth following.
    if (std::abs(constraint_dual_step_[i]) < steady_fraction * std::abs(duals.constraints[i]))
      duals.constraints[i] += constraint_dual_step_[i];
  }
  return true;
}

}  // namespace kelley
