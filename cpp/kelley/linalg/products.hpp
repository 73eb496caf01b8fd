// The kernels, spelled for Vector and DenseMatrix.
#pragma once

#include <cmath>

#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/kernels/kernels.hpp"

namespace kelley {

// For a single packet the call would cost more than the work, so that case is done here.
constexpr bool is_one_packet(std::ptrdiff_t length) { return padded(length) == packet; }

// Both are padded.
inline double dot(const double* x, const double* y, std::ptrdiff_t length) {
  if (!is_one_packet(length)) return kernels().dot(x, y, length);
  return (x[0] * y[0] + x[2] * y[2]) + (x[1] * y[1] + x[3] * y[3]);
}
inline double dot(const Vector& x, const double* y) { return dot(x.data(), y, x.size()); }
inline double dot(const Vector& x, const Vector& y) { return dot(x, y.data()); }
inline double norm(const Vector& x) { return std::sqrt(dot(x, x)); }

inline double largest_magnitude(std::span<const double> x) {
  double largest = 0.0;
  for (const double entry : x) largest = std::max(largest, std::abs(entry));
  return largest;
}

// y += weight x, where x is padded.
inline void add_scaled(double weight, const double* x, Vector& y) {
  if (!is_one_packet(y.size())) return kernels().add_scaled(weight, x, y.data(), y.size());
  double sums[packet];
  for (int k = 0; k < packet; ++k) sums[k] = y[k] + weight * x[k];
  std::copy_n(sums, packet, y.data());
}

// y = weight x, where y has room for its padding, and may be x.
inline void set_scaled(double weight, const Vector& x, double* y) {
  if (!is_one_packet(x.size()))
    return kernels().combine(x.data(), 0, 1, x.size(), &weight, 1.0, nullptr, y);
  double products[packet];
  for (int k = 0; k < packet; ++k) products[k] = weight * x[k];
  std::copy_n(products, packet, y);
}

// y = Mx for the leading rows of a matrix, and as many columns as x has.
inline void multiply_rows(const DenseMatrix& matrix, int rows, const Vector& x, Vector& y) {
  y.allocate(rows);
  if (rows > 2 || !is_one_packet(x.size())) {
    return kernels().multiply(matrix.data(), matrix.stride(), rows, x.size(), x.data(), y.data());
  }
  for (int i = 0; i < rows; ++i) y[i] = dot(x, matrix.row(i));
}

// y = Mx.
inline void multiply(const DenseMatrix& matrix, const Vector& x, Vector& y) {
  multiply_rows(matrix, matrix.rows(), x, y);
}

// y = M'weights, where y has room for its padding.
inline void multiply_transposed(const DenseMatrix& matrix, const double* weights, double* y) {
  if (is_one_packet(matrix.columns())) {
    double sums[packet] = {};
    for (int i = 0; i < matrix.rows(); ++i) {
      for (int k = 0; k < packet; ++k) sums[k] += weights[i] * matrix.data()[i * packet + k];
    }
    std::copy_n(sums, packet, y);
    return;
  }
  kernels().combine(matrix.data(), matrix.stride(), matrix.rows(), matrix.columns(), weights, 1.0,
                    nullptr, y);
}

}  // namespace kelley
