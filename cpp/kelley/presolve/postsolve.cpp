#include "kelley/presolve/postsolve.hpp"

#include <cmath>

namespace kelley {
namespace {

// Some tens of units in the last place.
constexpr double cancellation = 1e-14;

Vector spread(const Vector& reduced, const std::vector<int>& places, int size) {
  Vector full(size);
  for (int k = 0; k < reduced.size(); ++k) full[places[k]] = reduced[k];
  return full;
}

// first - line'x. A remainder of rounding error would give a ray or a multiplier a false sign.
double remainder_of(double first, SparseRow line, const Vector& x) {
  double gains = std::max(first, 0.0);
  double losses = std::min(first, 0.0);
  for (int k = 0; k < line.size(); ++k) {
    const double term = -line.values[k] * x[line.indices[k]];
    (term > 0.0 ? gains : losses) += term;
  }
  return cancelling_sum(gains, losses);
}

// Undoes steps on row multipliers y and reduced costs d.
struct DualRestorer {
  const SparseMatrix& lines;
  double cost_weight;
  Vector y;
  Vector d;

  void operator()(const Postsolve::FixedColumn& step) {
    d[step.column] = remainder_of(cost_weight * step.cost, lines.row(step.column_line), y);
  }
  void operator()(const Postsolve::SingletonRow& step) {
    if (d[step.column] > 0.0 ? step.gave_lower : step.gave_upper)
      y[step.row] = std::exchange(d[step.column], 0.0) / step.entry;
  }
  // The least multiplier that gives each reduced cost the sign of its variable's bound.
  void operator()(const Postsolve::ForcingRow& step) {
    const SparseRow row = lines.row(step.row_line);
    double size = 0.0;
    for (int k = 0; k < row.size(); ++k)
      size = std::max(size, step.sign * d[row.indices[k]] / row.values[k]);
    y[step.row] = step.sign * size;
    for (int k = 0; k < row.size(); ++k)
      d[row.indices[k]] = cancelling_sum(d[row.indices[k]], -y[step.row] * row.values[k]);
  }
  void operator()(const Postsolve::Substitution& step) {
    const double price = remainder_of(cost_weight * step.cost, lines.row(step.column_line), y);
    d[step.column] = -step.entry * y[step.row];
    y[step.row] = cancelling_sum(y[step.row], price / step.entry);
  }
};

}  // namespace

double cancelling_sum(double a, double b) {
  const double sum = a + b;
  return std::abs(sum) < cancellation * std::abs(a) ? 0.0 : sum;
}

Vector Postsolve::restore_primal(const Vector& reduced, double side_weight) const {
  Vector x = spread(reduced, kept_columns, column_count_);
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (const auto* fixed = std::get_if<FixedColumn>(&*step)) {
      x[fixed->column] = side_weight * fixed->value;
    } else if (const auto* solved = std::get_if<Substitution>(&*step)) {
      x[solved->column] =
          remainder_of(side_weight * solved->side, lines.row(solved->row_line), x) / solved->entry;
    }
  }
  return x;
}

Vector Postsolve::restore_dual(const Vector& duals, const Vector& reduced_costs,
                               double cost_weight) const {
  DualRestorer restorer{lines, cost_weight, spread(duals, kept_rows, row_count_),
                        spread(reduced_costs, kept_columns, column_count_)};
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) std::visit(restorer, *step);
  return std::move(restorer.y);
}

}  // namespace kelley
