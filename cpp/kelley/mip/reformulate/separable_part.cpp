#include "kelley/mip/reformulate/separable_part.hpp"

#include <cmath>

#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley {
namespace {

// The weight of the barrier falls by a factor in each sweep, to this fraction of the mean entry.
constexpr double barrier_decay = 0.85;
constexpr double last_barrier_fraction = 0.01;
constexpr int max_sweeps = 80;
// The fraction of d that stays behind, so that what is left of Q is well conditioned.
constexpr double spared_fraction = 0.01;
// With a unit diagonal, a matrix whose inverse has a larger entry counts as singular.
constexpr double largest_inverse = 1e8;

bool factor_without(const DenseMatrix& matrix, const Vector& diagonal, Cholesky& factor) {
  factor.start(matrix.rows(), matrix.rows());
  for (int i = 0; i < matrix.rows(); ++i) {
    std::copy_n(matrix.row(i), matrix.stride(), factor.row(i));
    factor.row(i)[i] -= diagonal[i];
  }
  return factor.factorize();
}

// Maximises sum(d) + barrier * log det(matrix - diag(d)) in one entry after another. The inverse
// follows by Sherman and Morrison.
void sweep(std::span<const int> chosen, double barrier, DenseMatrix& inverse, Vector& diagonal) {
  Vector column;
  for (const int i : chosen) {
    const double step = std::max(1.0 / inverse(i, i) - barrier, -diagonal[i]);
    if (step == 0.0) continue;
    const double weight = step / (1.0 - step * inverse(i, i));
    diagonal[i] += step;
    column.assign({inverse.row(i), static_cast<std::size_t>(inverse.columns())});
    for (int r = 0; r < inverse.rows(); ++r)
      kernels().add_scaled(weight * column[r], column.data(), inverse.row(r), column.size());
  }
}

}  // namespace

Vector find_separable_part(const DenseMatrix& q, std::span<const int> chosen, Monitor& monitor) {
  const int order = q.rows();
  DenseMatrix unit(order, order);
  for (int i = 0; i < order; ++i) {
    if (!(q(i, i) > 0.0)) return {};
    for (int j = 0; j < order; ++j) unit(i, j) = q(i, j) / std::sqrt(q(i, i)) / std::sqrt(q(j, j));
  }
  Vector diagonal(order);
  Cholesky factor;
  if (!factor_without(unit, diagonal, factor)) return {};
  DenseMatrix inverse(order, order);
  double barrier = 0.0;
  for (int i = 0; i < order; ++i) {
    inverse(i, i) = 1.0;
    factor.solve_forward(inverse.row(i));
    factor.solve_backward(inverse.row(i));
    if (!(inverse(i, i) < largest_inverse)) return {};
    barrier = std::max(barrier, 1.0 / inverse(i, i));
  }
  for (int count = 0; count < max_sweeps; ++count) {
    if (monitor.stop_reason()) return {};
    sweep(chosen, barrier *= barrier_decay, inverse, diagonal);
    double sum = 0.0;
    for (const double entry : diagonal) sum += entry;
    if (barrier * static_cast<double>(chosen.size()) < last_barrier_fraction * sum) break;
  }
  if (!factor_without(unit, diagonal, factor)) return {};
  for (int i = 0; i < order; ++i) diagonal[i] *= (1.0 - spared_fraction) * q(i, i);
  return diagonal;
}

}  // namespace kelley
