#include "kelley/lp/postsolve.hpp"

#include <cmath>

namespace kelley {
namespace {

// Some tens of units in the last place.
constexpr double cancellation = 1e-14;

void spread(const Vector& reduced, const std::vector<int>& places, int size, Vector& full) {
  full.assign(size, 0.0);
  for (int k = 0; k < reduced.size(); ++k) full[places[k]] = reduced[k];
}

// first - entries'x. A remainder of rounding error would give a ray or a multiplier a false sign.
double remainder_of(double first, SparseRow entries, const Vector& x) {
  double gains = std::max(first, 0.0);
  double losses = std::min(first, 0.0);
  for (int k = 0; k < entries.size(); ++k) {
    const double term = -entries.values[k] * x[entries.indices[k]];
    (term > 0.0 ? gains : losses) += term;
  }
  return cancelling_sum(gains, losses);
}

// Undoes steps on row multipliers y and reduced costs d.
struct DualRestorer {
  const SparseMatrix& saved;
  double cost_weight;
  Vector& y;
  Vector& d;

  void operator()(const Postsolve::FixedColumn& step) {
    d[step.column] = remainder_of(cost_weight * step.cost, saved.row(step.saved_column), y);
  }
  void operator()(const Postsolve::SingletonRow& step) {
    if (d[step.column] > 0.0 ? step.gave_lower : step.gave_upper)
      y[step.row] = std::exchange(d[step.column], 0.0) / step.entry;
  }
  // The multiplier is the least that gives each reduced cost the sign of its variable's bound. This
  // is the entry that needs the largest, or -1 if none needs any.
  int find_deciding_entry(const Postsolve::ForcingRow& step) const {
    const SparseRow row = saved.row(step.saved_row);
    int deciding = -1;
    double size = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      const double need = step.sign * d[row.indices[k]] / row.values[k];
      if (need > size) deciding = k;
      size = std::max(size, need);
    }
    return deciding;
  }
  void operator()(const Postsolve::ForcingRow& step) {
    const SparseRow row = saved.row(step.saved_row);
    const int deciding = find_deciding_entry(step);
    if (deciding < 0) return;
    y[step.row] = d[row.indices[deciding]] / row.values[deciding];
    for (int k = 0; k < row.size(); ++k)
      d[row.indices[k]] = cancelling_sum(d[row.indices[k]], -y[step.row] * row.values[k]);
  }
  void operator()(const Postsolve::Substitution& step) {
    const double price = remainder_of(cost_weight * step.cost, saved.row(step.saved_column), y);
    d[step.column] = -step.entry * y[step.row];
    y[step.row] = cancelling_sum(y[step.row], price / step.entry);
  }
};

// Undoes steps on which variables and rows are basic. A row that comes back is basic, unless it
// takes over a reduced cost or holds a variable off its own bounds: then that variable is.
struct BasisRestorer {
  DualRestorer duals;
  const Vector& x;
  Basis basis;

  void exchange(int column, int row) {
    basis.variables[column] = std::exchange(basis.rows[row], BasisStatus::at_lower);
  }
  void operator()(const Postsolve::FixedColumn&) {}
  void operator()(const Postsolve::SingletonRow& step) {
    const double value = x[step.column];
    const bool is_at_lower = step.lower == step.upper ? duals.d[step.column] > 0.0
                                                      : value - step.lower < step.upper - value;
    if (basis.variables[step.column] != BasisStatus::basic &&
        (is_at_lower ? step.gave_lower : step.gave_upper))
      exchange(step.column, step.row);
  }
  void operator()(const Postsolve::ForcingRow& step) {
    const int k = duals.find_deciding_entry(step);
    if (k >= 0) exchange(duals.saved.row(step.saved_row).indices[k], step.row);
  }
  void operator()(const Postsolve::Substitution& step) { exchange(step.column, step.row); }
};

void choose_nearest_sides(const Vector& values, const Vector& lower, const Vector& upper,
                          std::vector<BasisStatus>& statuses) {
  for (int k = 0; k < values.size(); ++k) {
    if (statuses[k] == BasisStatus::basic) continue;
    statuses[k] =
        upper[k] - values[k] < values[k] - lower[k] ? BasisStatus::at_upper : BasisStatus::at_lower;
  }
}

}  // namespace

double cancelling_sum(double a, double b) {
  const double sum = a + b;
  return std::abs(sum) < cancellation * std::abs(a) ? 0.0 : sum;
}

void Postsolve::reset(int rows, int columns) {
  row_count_ = rows;
  column_count_ = columns;
  steps_.clear();
  saved.clear(0);
  kept_rows.clear();
  kept_columns.clear();
}

void Postsolve::restore_primal(Vector& reduced, double side_weight) {
  Vector& x = by_column_;
  spread(reduced, kept_columns, column_count_, x);
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (const auto* fixed = std::get_if<FixedColumn>(&*step)) {
      x[fixed->column] = side_weight * fixed->value;
    } else if (const auto* solved = std::get_if<Substitution>(&*step)) {
      x[solved->column] =
          remainder_of(side_weight * solved->side, saved.row(solved->saved_row), x) / solved->entry;
    }
  }
  reduced = x;
}

void Postsolve::spread_duals(const Vector& duals, const Vector& reduced_costs) {
  spread(duals, kept_rows, row_count_, by_row_);
  spread(reduced_costs, kept_columns, column_count_, by_column_);
}

void Postsolve::restore_dual(Vector& duals, const Vector& reduced_costs, double cost_weight) {
  spread_duals(duals, reduced_costs);
  DualRestorer restorer{saved, cost_weight, by_row_, by_column_};
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) std::visit(restorer, *step);
  duals = by_row_;
}

Basis Postsolve::restore_basis(const Model& model, const Vector& x, const Simplex& reduced) {
  spread_duals(reduced.row_duals(), reduced.reduced_costs());
  BasisRestorer restorer{{saved, 1.0, by_row_, by_column_},
                         x,
                         {std::vector(column_count_, BasisStatus::at_lower),
                          std::vector(row_count_, BasisStatus::basic)}};
  Basis& basis = restorer.basis;
  for (int j = 0; j < reduced.variable_count(); ++j)
    basis.variables[kept_columns[j]] = reduced.variable_status(j);
  for (int i = 0; i < reduced.row_count(); ++i) basis.rows[kept_rows[i]] = reduced.row_status(i);
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    std::visit(restorer, *step);
    std::visit(restorer.duals, *step);
  }
  Vector activities;
  model.rows.multiply(x, activities);
  choose_nearest_sides(x, model.lower, model.upper, basis.variables);
  choose_nearest_sides(activities, model.row_lower, model.row_upper, basis.rows);
  return std::move(basis);
}

}  // namespace kelley
