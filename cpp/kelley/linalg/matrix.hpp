// A matrix that is dense or sparse, as its owner gave it. A sparse one is never made dense here.
#pragma once

#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

class Matrix {
 public:
  Matrix() = default;
  explicit Matrix(SparseMatrix sparse) : sparse_(std::move(sparse)) {}

  // Each chooses the storage, and returns it to be filled.
  DenseMatrix& make_dense() {
    is_dense_ = true;
    return dense_;
  }
  SparseMatrix& make_sparse() {
    is_dense_ = false;
    return sparse_;
  }

  bool is_dense() const { return is_dense_; }
  const DenseMatrix& dense() const { return dense_; }     // valid if is_dense()
  const SparseMatrix& sparse() const { return sparse_; }  // valid otherwise
  int rows() const { return is_dense_ ? dense_.rows() : sparse_.rows(); }
  int columns() const { return is_dense_ ? dense_.columns() : sparse_.columns; }
  std::ptrdiff_t count_nonzeros() const;

  SparseMatrix to_sparse() const;
  void to_dense(DenseMatrix& dense) const;

  // result = M x.
  void multiply(const Vector& x, Vector& result) const;
  // result = M'y, with room for padded(columns()) entries.
  void multiply_transposed(const double* y, double* result) const;
  // The largest magnitude in each row.
  void row_sizes(Vector& sizes) const;

  // Calls visit(column, value) for the nonzeros of row i.
  template <class Visitor>
  void for_each_in_row(int i, const Visitor& visit) const {
    if (is_dense_) {
      const double* row = dense_.row(i);
      for (int j = 0; j < dense_.columns(); ++j) {
        if (row[j] != 0.0) visit(j, row[j]);
      }
    } else {
      const SparseRow row = sparse_.row(i);
      for (int k = 0; k < row.size(); ++k) visit(row.indices[k], row.values[k]);
    }
  }

 private:
  bool is_dense_ = false;
  DenseMatrix dense_;
  SparseMatrix sparse_;
};

}  // namespace kelley
