// The vector kernels, and the values and subgradients of quadratics in each storage.
#include <numeric>

#include "harness.hpp"
#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley::bench {
namespace {

// Calls between readings of the clock.
constexpr int calls = 200;

DenseMatrix definite_matrix(int order) {
  DenseMatrix matrix(order, order);
  kernels().symmetrize(Generator().definite(order).data(), order, matrix.data());
  return matrix;
}

void measure_subgradient(Harness& harness, const std::string& name, const Vector& entries,
                         int order, QuadraticForm::Storage storage, double flops) {
  std::vector<int> support(order);
  std::iota(support.begin(), support.end(), 0);
  DenseMatrix dense(order, order);
  kernels().symmetrize(entries.data(), order, dense.data());
  Quadratic function(support, SparseMatrix::from_dense(dense), {}, 1.0);
  require(!function.form().find_negative_curvature() && function.form().storage() == storage, name);
  const Vector x = Generator().normal(order);
  Vector gradient(order);
  Vector expected;
  multiply(dense, x, expected);
  require(std::abs(function.linearize(x, gradient.data()) + 1.0 - 0.5 * dot(x, expected)) <
              1e-9 * order,
          name);
  harness.measure({"subgradients", name, "value and subgradient", 0.0, flops}, [&] {
    for (int call = 0; call < calls; ++call) function.linearize(x, gradient.data());
    return calls;
  });
}

}  // namespace

// Combining rows that stay in the first cache level is one load for each multiply-add, which is the
// most that any kernel here can do, but for the register tiles of the Cholesky factorisation.
double measure_peak(Harness& harness) {
  constexpr int rows = 32;
  constexpr int columns = 64;
  const DenseMatrix matrix(rows, columns);
  const Vector weights(rows, 1.0);
  Vector result(columns);
  harness.measure({"kernels", "peak: combine(32 x 64)", "call", 0.0, 2.0 * rows * columns}, [&] {
    for (int call = 0; call < calls; ++call)
      multiply_transposed(matrix, weights.data(), result.data());
    return calls;
  });
  return harness.measurements().back().flops / harness.measurements().back().seconds;
}

void measure_kernels(Harness& harness) {
  for (const int order : {30, 100}) {
    const std::string size = "(" + std::to_string(order) + ")";
    const DenseMatrix matrix = definite_matrix(order);
    const Vector x = Generator().normal(order);
    Vector result;
    harness.measure({"kernels", "multiply" + size, "call", 0.0, 2.0 * order * order}, [&] {
      for (int call = 0; call < calls; ++call) multiply(matrix, x, result);
      return calls;
    });
    Cholesky cholesky;
    harness.measure({"kernels", "cholesky" + size, "call", 0.0, order * order * order / 3.0}, [&] {
      cholesky.start(order, order);
      std::copy(matrix.data(), matrix.row(order), cholesky.row(0));
      require(cholesky.factorize(), "cholesky");
      return 1;
    });
    harness.measure({"kernels", "two triangular solves" + size, "call", 0.0, 2.0 * order * order},
                    [&] {
                      for (int call = 0; call < calls; ++call) {
                        result = x;
                        cholesky.solve_forward(result.data());
                        cholesky.solve_backward(result.data());
                      }
                      return calls;
                    });
  }
}

void measure_subgradients(Harness& harness) {
  using enum QuadraticForm::Storage;
  constexpr int order = 100;
  constexpr int rank = 4;
  Generator generator;
  const Vector factor = generator.normal(order * rank);
  Vector diagonal_entries(std::ptrdiff_t{order} * order), band = diagonal_entries,
                                                          product = diagonal_entries;
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j < order; ++j) {
      diagonal_entries[i * order + j] = i == j ? 2.0 : 0.0;
      band[i * order + j] = i == j ? 2.0 : std::abs(i - j) == 1 ? -1.0 : 0.0;
      product[i * order + j] =
          std::inner_product(&factor[i * rank], &factor[i * rank] + rank, &factor[j * rank], 0.0);
    }
  }
  measure_subgradient(harness, "dense(100)", generator.definite(order), order, dense,
                      2.0 * order * order);
  measure_subgradient(harness, "rank 4(100)", product, order, low_rank, 4.0 * order * rank);
  measure_subgradient(harness, "tridiagonal(100)", band, order, sparse, 6.0 * order);
  measure_subgradient(harness, "diagonal(100)", diagonal_entries, order, diagonal, 1.0 * order);
}

}  // namespace kelley::bench
