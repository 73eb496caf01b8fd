#include "kelley/linalg/sparse_matrix.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {

SparseMatrix SparseMatrix::from_triplets(int rows, int columns, std::span<const Triplet> triplets) {
  SparseMatrix matrix;
  TripletSorter().write(rows, columns, triplets, matrix);
  return matrix;
}

SparseMatrix SparseMatrix::from_dense(const DenseMatrix& dense) {
  SparseMatrix matrix;
  matrix.columns = dense.columns();
  for (int i = 0; i < dense.rows(); ++i) {
    for (int j = 0; j < dense.columns(); ++j) {
      if (dense(i, j) != 0.0) matrix.append_entry(j, dense(i, j));
    }
    check_entry_count(matrix.indices.size());
    count_work(dense.columns());
    matrix.finish_row();
  }
  return matrix;
}

void SparseMatrix::clear(int column_count) {
  columns = column_count;
  starts.assign(1, 0);
  indices.clear();
  values.clear();
}

void SparseMatrix::append_row(SparseRow entries) {
  indices.insert(indices.end(), entries.indices.begin(), entries.indices.end());
  values.insert(values.end(), entries.values.begin(), entries.values.end());
  finish_row();
}

SparseMatrix SparseMatrix::transposed() const {
  SparseMatrix result;
  transpose_into(*this, result);
  return result;
}

void SparseMatrix::to_dense(DenseMatrix& dense) const {
  dense.assign_zero(rows(), columns);
  for (int i = 0; i < rows(); ++i) row(i).add_to(1.0, dense.row(i));
}

}  // namespace kelley
