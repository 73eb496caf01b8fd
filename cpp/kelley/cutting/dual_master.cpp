#include "kelley/cutting/dual_master.hpp"

#include <numeric>

#include "kelley/linalg/products.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The program is solved to this fraction of the gap.
constexpr double gap_fraction = 1e-3;
// A point that misses a side by this fraction of the tolerance is on it. A start that is feasible
// but for rounding would otherwise leave the program unbounded.
constexpr double on_side_fraction = 1e-3;
// Once there are this many rows for each variable, those leave that have been slack for the rounds.
constexpr int rows_per_variable = 3;
constexpr int idle_limit = 20;

}  // namespace

DualMaster::DualMaster(const Model& model, bool prices_bounds, double gap, double feasibility)
    : model_(&model), feasibility_(feasibility) {
  using Item = Column::Item;
  for (int i = 0; i < model.constraint_count(); ++i) {
    const auto& function = *model.constraints[i]->as_quadratic();
    if (function.right_side() < infinity)
      add_columns(Item::constraint, i, -infinity, 0.0, function.size());
  }
  for (int i = 0; i < model.row_count(); ++i)
    add_columns(Item::row, i, model.row_lower[i], model.row_upper[i], model.row_sizes[i]);
  for (int j = 0; prices_bounds && j < model.variable_count(); ++j)
    add_columns(Item::bound, j, model.lower[j], model.upper[j], 1.0);
  Vector cost(std::ssize(columns_));
  Vector lower;
  for (const Column& column : columns_) lower.push_back(column.is_free ? -infinity : 0.0);
  cost.push_back(-1.0);
  lower.push_back(-infinity);
  program_.reset(cost, lower, Vector(cost.size(), infinity));
  program_.set_feasibility(
      std::max(gap_fraction * gap / std::max(1.0, model.objective_size), tolerance::rounding));
}

void DualMaster::add_columns(Column::Item item, int index, double lower, double upper,
                             double size) {
  if (upper < infinity) columns_.push_back({item, index, upper, 1.0, size, lower == upper});
  if (lower > -infinity && lower != upper)
    columns_.push_back({item, index, lower, -1.0, size, false});
}

bool DualMaster::add_point(const Evaluation& point) {
  Vector row;
  for (const Column& column : columns_) {
    const double value = column.item == Column::Item::constraint
                             ? point.constraint_value(column.index)
                         : column.item == Column::Item::row ? point.activities()[column.index]
                                                            : point.x()[column.index];
    const double excess = column.sign * (value - column.side);
    const bool is_on_side =
        points_.empty() && (excess > 0.0 || column.is_free) &&
        std::abs(excess) <= on_side_fraction * feasibility_ * std::min(1.0, column.size);
    row.push_back(is_on_side ? 0.0 : -excess / column.size);
  }
  row.push_back(1.0);
  const double right_side = (point.objective() - model_->offset) / model_->objective_size;
  if (!std::isfinite(right_side + dot(row, row))) return false;
  std::vector<int> indices(row.size());
  std::iota(indices.begin(), indices.end(), 0);
  program_.add_row({indices, row}, -infinity, right_side);
  points_.push_back({point.x()});
  if (vertex_.empty()) return true;
  const double side = prices_.objective_weight * right_side;
  return dot(row, vertex_) > side + tolerance::rounding * std::abs(side);
}

SimplexStatus DualMaster::solve(Monitor& monitor) {
  drop_stale_rows();
  const SimplexStatus status = program_.solve({.monitor = &monitor});
  if (status == SimplexStatus::unbounded) read_prices(program_.ray(), 0.0);
  if (status != SimplexStatus::optimal) return status;
  read_prices(program_.x(), 1.0);
  const double mu = model_->offset - model_->objective_size * program_.objective();
  has_mu_fallen_ = mu < mu_ - tolerance::rounding * std::abs(mu);
  mu_ = mu;
  read_mean();
  return status;
}

void DualMaster::read_prices(const Vector& values, double objective_weight) {
  vertex_ = values;
  prices_.objective_weight = objective_weight;
  prices_.constraints.assign(model_->constraint_count(), 0.0);
  prices_.rows.assign(model_->row_count(), 0.0);
  prices_.bounds.assign(model_->variable_count(), 0.0);
  for (int k = 0; k < std::ssize(columns_); ++k) {
    const Column& column = columns_[k];
    Vector& prices = column.item == Column::Item::constraint ? prices_.constraints
                     : column.item == Column::Item::row      ? prices_.rows
                                                             : prices_.bounds;
    const double value = column.is_free ? values[k] : std::max(values[k], 0.0);
    prices[column.index] -= column.sign * value * model_->objective_size / column.size;
  }
}

void DualMaster::read_mean() {
  mean_.assign(model_->variable_count(), 0.0);
  double total = 0.0;
  for (int r = 0; r < std::ssize(points_); ++r) {
    const double weight = -program_.row_duals()[r];
    points_[r].idle_rounds =
        program_.row_status(r) == BasisStatus::basic ? points_[r].idle_rounds + 1 : 0;
    if (!(weight > 0.0)) continue;
    add_scaled(weight, points_[r].x.data(), mean_);
    total += weight;
  }
  for (double& entry : mean_) entry /= total;
}

// Rows leave only after mu has fallen, so that the same prices cannot come round again. The first
// stays, since a point inside the constraints is what bounds the multipliers.
void DualMaster::drop_stale_rows() {
  if (!std::exchange(has_mu_fallen_, false) ||
      row_count() <= idle_limit + rows_per_variable * program_.variable_count())
    return;
  points_[0].idle_rounds = 0;
  std::vector<int> stale;
  for (int r = 0; r < row_count(); ++r) {
    if (points_[r].idle_rounds > idle_limit) stale.push_back(r);
  }
  program_.remove_rows(stale);
  std::erase_if(points_, [](const Point& point) { return point.idle_rounds > idle_limit; });
}

}  // namespace kelley
