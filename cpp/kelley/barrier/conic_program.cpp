#include "kelley/barrier/conic_program.hpp"

#include <cmath>

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

constexpr int max_passes = 8;

double objective_size(const SparseMatrix& hessian, const Vector& cost) {
  return std::max(largest_magnitude(cost), largest_magnitude(hessian.values));
}

}  // namespace

double factor_for(double size, double exponent) {
  if (!std::isnormal(size)) return 1.0;
  return std::ldexp(1.0, -static_cast<int>(exponent * std::ilogb(size)));
}

void ConicProgram::equilibrate(const Vector& units) {
  by_row_.assign(row_count(), 1.0);
  rescale(units, by_row_, 1.0);
  // The rows and the objective go first, so that their units have no effect on the columns.
  measure_sizes(by_column_, by_row_);
  find_row_factors(by_row_, [](double size) { return factor_for(size, 1.0); });
  by_column_.assign(variable_count(), 1.0);
  rescale(by_column_, by_row_, factor_for(objective_size(hessian, cost), 1.0));
  for (int pass = 0; pass < max_passes; ++pass) {
    measure_sizes(by_column_, by_row_);
    for (double& size : by_column_) size = factor_for(size, 0.5);
    find_row_factors(by_row_, [](double size) { return factor_for(size, 0.5); });
    const auto is_one = [](double factor) { return factor == 1.0; };
    if (std::ranges::all_of(by_column_, is_one) && std::ranges::all_of(by_row_, is_one)) break;
    rescale(by_column_, by_row_, 1.0);
  }
}

void ConicProgram::find_row_factors(Vector& sizes, double (*factor_of)(double)) const {
  for (int i = 0; i < first_conic; ++i) sizes[i] = factor_of(sizes[i]);
  for (const auto& cone : std::span(blocks).subspan(1))
    cone->share_factors(std::span(&sizes[cone->first()], cone->size()), factor_of);
}

// The largest entries, bounds apart.
void ConicProgram::measure_sizes(Vector& column_sizes, Vector& row_sizes) const {
  count_work(1.0 * rows.nonzeros() + hessian.nonzeros());
  column_sizes.assign(variable_count(), 0.0);
  row_sizes.assign(row_count(), 0.0);
  const auto measure = [&](SparseRow row, double& row_size) {
    for (int k = 0; k < row.size(); ++k) {
      const double size = std::abs(row.values[k]);
      row_size = std::max(row_size, size);
      column_sizes[row.indices[k]] = std::max(column_sizes[row.indices[k]], size);
    }
  };
  for (int j = 0; j < variable_count(); ++j) measure(hessian.row(j), column_sizes[j]);
  for (int i = 0; i < row_count(); ++i) {
    if (i < first_bound || i >= first_inequality) measure(rows.row(i), row_sizes[i]);
  }
}

void ConicProgram::rescale(const Vector& column_factors, const Vector& row_factors,
                           double objective_factor) {
  count_work(1.0 * rows.nonzeros() + hessian.nonzeros());
  objective_scale *= objective_factor;
  for (int j = 0; j < variable_count(); ++j) {
    const double factor = objective_factor * column_factors[j];
    column_scales[j] *= column_factors[j];
    cost[j] *= factor;
    for (int k = hessian.starts[j]; k < hessian.starts[j + 1]; ++k) {
      const double both = factor * column_factors[hessian.indices[k]];
      hessian.values[k] *= both;
    }
  }
  for (int i = 0; i < row_count(); ++i) {
    // A bound keeps its coefficient of one.
    const bool is_bound = i >= first_bound && i < first_inequality;
    const double factor =
        is_bound ? 1.0 / column_factors[rows.indices[rows.starts[i]]] : row_factors[i];
    row_scales[i] *= factor;
    sides[i] *= factor;
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      rows.values[k] *= factor * column_factors[rows.indices[k]];
    }
  }
}

void ConicProgram::add_hessian_product(const Vector& x, double factor, Vector& result) const {
  for (int i = 0; i < hessian.rows() && hessian.nonzeros() > 0; ++i) {
    for (int k = hessian.starts[i]; k < hessian.starts[i + 1]; ++k) {
      const int j = hessian.indices[k];
      result[i] += factor * hessian.values[k] * x[j];
      if (j != i) result[j] += factor * hessian.values[k] * x[i];
    }
  }
}

void ConicProgram::residuals(const Vector& x, const Pair& point, Vector& primal,
                             Vector& dual) const {
  count_work(rows.nonzeros());
  primal.allocate(row_count());
  dual = cost;
  add_hessian_product(x, 1.0, dual);
  for (int i = 0; i < row_count(); ++i) {
    primal[i] = rows.row(i).dot(x.data()) - sides[i] + point.s[i];
    rows.row(i).add_to(point.z[i], dual.data());
  }
}

void ConicProgram::dual_residual(const Vector& x, const Vector& z, Vector& dual,
                                 Vector& terms) const {
  count_work(rows.nonzeros());
  dual.assign(variable_count(), 0.0);
  terms.assign(variable_count(), 0.0);
  const auto add = [&](int j, double term) {
    dual[j] += term;
    terms[j] += std::abs(term);
  };
  for (int i = 0; i < variable_count(); ++i) {
    add(i, cost[i]);
    for (int k = hessian.starts[i]; k < hessian.starts[i + 1]; ++k) {
      const int j = hessian.indices[k];
      add(i, hessian.values[k] * x[j]);
      if (j != i) add(j, hessian.values[k] * x[i]);
    }
  }
  dual_sizes_ = z;
  for (const auto& block : blocks) block->write_sizes(z, dual_sizes_);
  for (int i = 0; i < row_count(); ++i) {
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      dual[rows.indices[k]] += rows.values[k] * z[i];
      terms[rows.indices[k]] += std::abs(rows.values[k] * dual_sizes_[i]);
    }
  }
}

}  // namespace kelley::barrier
