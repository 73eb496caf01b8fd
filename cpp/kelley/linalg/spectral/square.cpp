#include "kelley/linalg/spectral/square.hpp"

namespace kelley {
namespace {

// Of a product, between two looks at the watch.
constexpr int rows_at_once = 128;

// Null if the matrix is not positive definite. It lasts until the next call.
const Cholesky* factor_of(const Square& matrix) {
  thread_local Cholesky factor;
  factor.start(matrix.order(), matrix.order());
  for (int i = 0; i < matrix.order(); ++i)
    std::copy_n(matrix.row(i), padded(matrix.order()), factor.row(i));
  return factor.factorize() ? &factor : nullptr;
}

}  // namespace

void Square::assign_triangle(int order, const double* triangle, double factor) {
  allocate(order);
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j < i; ++j) entries_(i, j) = entries_(j, i) = factor * *triangle++;
    entries_(i, i) = *triangle++;
  }
}

void Square::write_triangle(double* triangle, double factor) const {
  for (int i = 0; i < order_; ++i) {
    for (int j = 0; j < i; ++j) *triangle++ = 0.5 * factor * (entries_(i, j) + entries_(j, i));
    *triangle++ = entries_(i, i);
  }
}

void Square::assign_product(const Square& left, const Square& right) {
  allocate(left.order());
  const std::ptrdiff_t stride = entries_.stride();
  for (int first = 0; first < order_; first += rows_at_once) {
    const int count = std::min(rows_at_once, padded(order_) - first);
    if (order_ > rows_at_once) count_work(0.1 * count * order_ * order_);
    kernels().combine_many(right.row(0), stride, stride, order_, left.row(first), count, false,
                           row(first), stride);
  }
}

void Square::assign_transposed(const Square& other) {
  allocate(other.order());
  for (int first = 0; first < order_; first += packet) {
    for (int i = 0; i < order_; ++i) {
      for (int j = first; j < first + packet; ++j) entries_(j, i) = other(i, j);
    }
  }
}

bool Square::assign_root(const Square& definite) {
  const Cholesky* const factor = factor_of(definite);
  if (factor == nullptr) return false;
  allocate(definite.order());
  for (int i = 0; i < order_; ++i) {
    std::fill_n(row(i), i, 0.0);
    std::copy(factor->row(i) + i, factor->row(i) + order_, row(i) + i);
  }
  return true;
}

bool Square::assign_inverse(const Square& definite) {
  const Cholesky* const factor = factor_of(definite);
  if (factor == nullptr) return false;
  assign_zero(definite.order());
  for (int i = 0; i < order_; ++i) {
    count_work(0.2 * order_ * order_);
    entries_(i, i) = 1.0;
    factor->solve_forward(row(i));
    factor->solve_backward(row(i));
  }
  return true;
}

void Square::scale_row(int i, double factor) {
  for (double& entry : std::span(row(i), order_)) entry *= factor;
}

void Square::add_to_diagonal(double shift) {
  for (int i = 0; i < order_; ++i) entries_(i, i) += shift;
}

}  // namespace kelley
