// A = U'U for a dense positive definite matrix that may grow by a row and column at a time.
#pragma once

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {

// From this order on, a dense factorisation takes milliseconds, and must answer to a time limit.
inline constexpr int min_watched_order = 256;

// Invariant: rows and columns from order() to padded(order()) are zero, as the kernels require.
class Cholesky {
 public:
  // Starts a matrix of this order, which may later grow up to `capacity`. The caller writes the
  // upper triangle through row(), and then calls factorize().
  void start(int order, int capacity) {
    order_ = order;
    factor_.allocate(padded(capacity), capacity);
    reciprocals_.allocate(padded(capacity));
    if (order < padded(order)) clear_last_packet();
  }
  double* row(int i) { return factor_.row(i); }
  const double* row(int i) const { return factor_.row(i); }

  // Returns false if the matrix is not positive definite; the solves are then not valid.
  // A large one counts its work, and so may be abandoned.
  bool factorize() {
    if (order_ < min_watched_order) return factorize_rows(0, order_);
    for (int first = 0; first < order_; first += packet) {
      count_work(1.0 * first * (order_ - first));
      if (!factorize_rows(first, std::min(first + packet, order_))) return false;
    }
    return true;
  }

  // Grows by one, given the new column of U: solve_forward of A's new column, and then the pivot.
  void append(const Vector& column, double pivot) {
    const int last = order_++;
    if (last % packet == 0) clear_last_packet();
    for (int i = 0; i < last; ++i) factor_(i, last) = column[i];
    factor_(last, last) = pivot;
    reciprocals_[last] = 1.0 / pivot;
  }

  // Takes out a row and column of A. Rotations make what is left of U triangular again.
  void remove(int index) {
    const int last = order_ - 1;
    for (int i = 0; i <= last; ++i) {
      const int first = std::max(i - 1, index);
      std::copy(row(i) + first + 1, row(i) + order_, row(i) + first);
      row(i)[last] = 0.0;
    }
    for (int i = index; i < last; ++i) {
      double* const upper = row(i);
      double* const lower = row(i + 1);
      const double pivot = std::sqrt(upper[i] * upper[i] + lower[i] * lower[i]);
      const int first = i - i % packet;
      std::fill(upper + first, upper + i, 0.0);
      std::fill(lower + first, lower + i, 0.0);
      reciprocals_[i] = 1.0 / pivot;
      kernels().rotate(upper[i] * reciprocals_[i], lower[i] * reciprocals_[i], upper + first,
                       lower + first, last - first);
    }
    std::fill(row(last) + last - last % packet, row(last) + padded(order_), 0.0);
    reciprocals_[last] = 0.0;
    order_ = last;
  }
  void clear() { order_ = 0; }

  int order() const { return order_; }
  // x becomes inverse(U') x.
  void solve_forward(double* x) const {
    kernels().solve_forward(factor_.data(), factor_.stride(), order_, reciprocals_.data(), x);
  }
  // x becomes inverse(U) x.
  void solve_backward(double* x) const {
    kernels().solve_backward(factor_.data(), factor_.stride(), order_, reciprocals_.data(), x);
  }

 private:
  bool factorize_rows(int first, int end) {
    return kernels().cholesky(factor_.data(), factor_.stride(), order_, first, end,
                              reciprocals_.data()) == end;
  }
  void clear_last_packet() {
    const int first = padded(order_) - packet;
    for (int i = 0; i < first + packet; ++i) std::fill_n(factor_.row(i) + first, packet, 0.0);
    std::fill_n(reciprocals_.data() + first, packet, 0.0);
  }

  DenseMatrix factor_;
  Vector reciprocals_;
  int order_ = 0;
};

}  // namespace kelley
