// Square dense matrices and their products, as the semidefinite cone needs them.
#pragma once

#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley {

// The entries on and left of the diagonal, row by row, are a matrix's *triangle*.
constexpr int triangle_size(int order) { return order * (order + 1) / 2; }
constexpr int triangle_index(int row, int column) { return triangle_size(row) + column; }

// Invariant: it is padded with zero rows as well as columns, to whole packets.
class Square {
 public:
  void assign_zero(int order) {
    order_ = order;
    entries_.assign_zero(padded(order), order);
  }
  int order() const { return order_; }
  double* row(int i) { return entries_.row(i); }
  const double* row(int i) const { return entries_.row(i); }
  double& operator()(int i, int j) { return entries_(i, j); }
  double operator()(int i, int j) const { return entries_(i, j); }
  const DenseMatrix& entries() const { return entries_; }

  // The symmetric matrix of a triangle, and the triangle of this one's symmetric part. The entries
  // off the diagonal are multiplied by the factor on the way.
  void assign_triangle(int order, const double* triangle, double factor = 1.0);
  void write_triangle(double* triangle, double factor = 1.0) const;

  // No argument may be this matrix. Each counts its work (see watch.hpp).
  void assign_product(const Square& left, const Square& right);
  void assign_transposed(const Square& other);
  // U with U'U = A. Returns false if A is not positive definite.
  bool assign_root(const Square& definite);
  bool assign_inverse(const Square& definite);

  void scale_row(int i, double factor);
  void add_to_diagonal(double shift);

 private:
  // Leaves the entries for the caller to write, but not the padding.
  void allocate(int order) {
    if (order != order_) assign_zero(order);
  }

  DenseMatrix entries_;
  int order_ = 0;
};

}  // namespace kelley
