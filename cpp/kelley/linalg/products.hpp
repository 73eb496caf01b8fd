// The kernels, spelled for Vector and DenseMatrix.
#pragma once

#include <cmath>

#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/kernels.hpp"

namespace kelley {

// y is padded.
inline double dot(const Vector& x, const double* y) { return kernels().dot(x.data(), y, x.size()); }
inline double dot(const Vector& x, const Vector& y) { return dot(x, y.data()); }
inline double norm(const Vector& x) { return std::sqrt(dot(x, x)); }

inline double largest_magnitude(std::span<const double> x) {
  double largest = 0.0;
  for (const double entry : x) largest = std::max(largest, std::abs(entry));
  return largest;
}

// For a length that is a whole number of packets.
inline void copy_packets(const double* source, std::ptrdiff_t length, double* target) {
  std::copy_n(source, length, target);
}

// y += weight x, where x is padded.
inline void add_scaled(double weight, const double* x, Vector& y) {
  kernels().add_scaled(weight, x, y.data(), y.size());
}

// y = Mx.
inline void multiply(const DenseMatrix& matrix, const Vector& x, Vector& y) {
  y.allocate(matrix.rows());
  kernels().multiply(matrix.data(), matrix.stride(), matrix.rows(), matrix.columns(), x.data(),
                     y.data());
}

// y = M'weights, where y has room for its padding.
inline void multiply_transposed(const DenseMatrix& matrix, const double* weights, double* y) {
  kernels().combine(matrix.data(), matrix.stride(), matrix.rows(), matrix.columns(), weights, 1.0,
                    nullptr, y);
}

}  // namespace kelley
