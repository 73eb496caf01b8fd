// Ruiz's equilibration of the matrix [P A'; A 0], by powers of two so that it rounds nothing.
#include <cmath>

#include "kelley/barrier/conic_form.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

constexpr int max_passes = 8;

// The power of two nearest to size^-exponent, or one where there is nothing to scale.
double factor_for(double size, double exponent) {
  if (!(size > 0.0) || size == infinity) return 1.0;
  return std::ldexp(1.0, -static_cast<int>(exponent * std::ilogb(size)));
}

double objective_size(const SparseMatrix& hessian, const Vector& cost) {
  return std::max(largest_magnitude(cost), largest_magnitude(hessian.values));
}

}  // namespace

void ConicForm::equilibrate() {
  Vector columns(variable_count(), 1.0);
  Vector rows(row_count(), 1.0);
  for (int k = 0; k < std::ssize(variables_); ++k) columns[k] = units_[variables_[k]];
  rescale(columns, rows, 1.0);
  // The rows and the objective go first, so that their units have no effect on the columns.
  measure_sizes(columns, rows);
  for (double& size : rows) size = factor_for(size, 1.0);
  rescale(Vector(variable_count(), 1.0), rows, factor_for(objective_size(hessian_, cost_), 1.0));
  for (int pass = 0; pass < max_passes; ++pass) {
    measure_sizes(columns, rows);
    for (double& size : columns) size = factor_for(size, 0.5);
    for (double& size : rows) size = factor_for(size, 0.5);
    const auto is_one = [](double factor) { return factor == 1.0; };
    if (std::ranges::all_of(columns, is_one) && std::ranges::all_of(rows, is_one)) break;
    rescale(columns, rows, 1.0);
  }
}

// The largest entries, bounds apart. The rows of a cone share one size, as they must one scale.
void ConicForm::measure_sizes(Vector& column_sizes, Vector& row_sizes) const {
  count_work(1.0 * rows_.nonzeros() + hessian_.nonzeros());
  column_sizes.assign(variable_count(), 0.0);
  row_sizes.assign(row_count(), 0.0);
  const auto measure = [&](SparseRow row, double& row_size) {
    for (int k = 0; k < row.size(); ++k) {
      const double size = std::abs(row.values[k]);
      row_size = std::max(row_size, size);
      column_sizes[row.indices[k]] = std::max(column_sizes[row.indices[k]], size);
    }
  };
  for (int j = 0; j < variable_count(); ++j) measure(hessian_.row(j), column_sizes[j]);
  for (int i = 0; i < row_count(); ++i) {
    if (i < first_bound_ || i >= first_inequality_) measure(rows_.row(i), row_sizes[i]);
  }
  for (const ConicRows& cone : cones_) {
    const std::span<double> sizes(&row_sizes[cone.block->first()], cone.block->size());
    std::ranges::fill(sizes, largest_magnitude(sizes));
  }
}

void ConicForm::rescale(const Vector& column_factors, const Vector& row_factors,
                        double objective_factor) {
  count_work(1.0 * rows_.nonzeros() + hessian_.nonzeros());
  objective_scale_ *= objective_factor;
  for (int j = 0; j < variable_count(); ++j) {
    const double factor = objective_factor * column_factors[j];
    column_scales_[j] *= column_factors[j];
    start_[j] /= column_factors[j];
    cost_[j] *= factor;
    if (has_smooth_functions()) constant_cost_[j] *= factor;
    for (int k = hessian_.starts[j]; k < hessian_.starts[j + 1]; ++k) {
      const double both = factor * column_factors[hessian_.indices[k]];
      hessian_.values[k] *= both;
      if (has_smooth_functions()) constant_hessian_[k] *= both;
    }
  }
  for (int i = 0; i < row_count(); ++i) {
    // A bound keeps its coefficient of one.
    const bool is_bound = i >= first_bound_ && i < first_inequality_;
    const double factor =
        is_bound ? 1.0 / column_factors[rows_.indices[rows_.starts[i]]] : row_factors[i];
    row_scales_[i] *= factor;
    sides_[i] *= factor;
    for (int k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k) {
      rows_.values[k] *= factor * column_factors[rows_.indices[k]];
    }
  }
}

}  // namespace kelley::barrier
