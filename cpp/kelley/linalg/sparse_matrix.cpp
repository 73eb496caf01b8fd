#include "kelley/linalg/sparse_matrix.hpp"

#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {

SparseMatrix SparseMatrix::from_triplets(int rows, int columns, std::span<const Triplet> triplets) {
  check_entry_count(triplets.size());
  std::vector<int> ends(rows + 1, 0);
  for (const Triplet& entry : triplets) ++ends[entry.row + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  count_work(static_cast<double>(triplets.size()));
  std::vector<std::pair<int, double>> entries(triplets.size());
  for (const Triplet& entry : triplets) entries[ends[entry.row]++] = {entry.column, entry.value};

  SparseMatrix matrix;
  matrix.columns = columns;
  for (int i = 0, k = 0; i < rows; ++i) {
    count_work(1.0 + ends[i] - k);
    std::sort(entries.begin() + k, entries.begin() + ends[i],
              [](const auto& left, const auto& right) { return left.first < right.first; });
    while (k < ends[i]) {
      const int column = entries[k].first;
      double sum = 0.0;
      while (k < ends[i] && entries[k].first == column) sum += entries[k++].second;
      if (sum != 0.0) matrix.append_entry(column, sum);
    }
    matrix.finish_row();
  }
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
