#include "kelley/linalg/matrix.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

void multiply_transposed_sparsely(const DenseMatrix& matrix, const double* y, double* result) {
  thread_local std::vector<int> workspace;
  workspace.resize(matrix.rows());
  int* const nonzeros = workspace.data();
  int count = 0;
  for (int i = 0; i < matrix.rows(); ++i) {
    nonzeros[count] = i;
    count += static_cast<int>(y[i] != 0.0);
  }
  kernels().combine_listed(matrix.data(), matrix.stride(), nonzeros, count, matrix.columns(), y,
                           result);
}

}  // namespace

std::ptrdiff_t Matrix::count_nonzeros() const {
  if (!is_dense_) return sparse_.nonzeros();
  return std::count_if(dense_.data(), dense_.row(dense_.rows()),
                       [](double entry) { return entry != 0.0; });
}

SparseMatrix Matrix::to_sparse() const {
  return is_dense_ ? SparseMatrix::from_dense(dense_) : sparse_;
}

void Matrix::to_dense(DenseMatrix& dense) const {
  if (is_dense_) {
    dense = dense_;
  } else {
    sparse_.to_dense(dense);
  }
}

void Matrix::multiply(const Vector& x, Vector& result) const {
  if (is_dense_) return kelley::multiply(dense_, x, result);
  result.allocate(rows());
  for (int i = 0; i < rows(); ++i) result[i] = sparse_.row(i).dot(x.data());
}

void Matrix::multiply_transposed(const double* y, double* result) const {
  // Most rows of a tall matrix are not active, and have a multiplier of zero.
  constexpr int min_rows_to_skip = 24;
  if (is_dense_ && rows() < min_rows_to_skip) return kelley::multiply_transposed(dense_, y, result);
  if (is_dense_) return multiply_transposed_sparsely(dense_, y, result);
  std::fill_n(result, padded(columns()), 0.0);
  for (int i = 0; i < rows(); ++i) sparse_.row(i).add_to(y[i], result);
}

void Matrix::row_sizes(Vector& sizes) const {
  sizes.allocate(rows());
  for (int i = 0; i < rows(); ++i) {
    sizes[i] = largest_magnitude(is_dense_ ? std::span(dense_.row(i), dense_.columns())
                                           : sparse_.row(i).values);
  }
}

}  // namespace kelley
