#include "kelley/linalg/sparse_matrix.hpp"

#include <numeric>

namespace kelley {

SparseMatrix SparseMatrix::from_triplets(int rows, int columns, std::span<const Triplet> triplets) {
  std::vector<int> ends(rows + 1, 0);
  for (const Triplet& entry : triplets) ++ends[entry.row + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<std::pair<int, double>> entries(triplets.size());
  for (const Triplet& entry : triplets) entries[ends[entry.row]++] = {entry.column, entry.value};

  SparseMatrix matrix;
  matrix.columns = columns;
  for (int i = 0, k = 0; i < rows; ++i) {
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
  result.columns = rows();
  result.starts.assign(columns + 1, 0);
  result.indices.resize(nonzeros());
  result.values.resize(nonzeros());
  for (int k = 0; k < nonzeros(); ++k) ++result.starts[indices[k] + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<int> next(result.starts.begin(), result.starts.end() - 1);
  for (int i = 0; i < rows(); ++i) {
    for (int k = starts[i]; k < starts[i + 1]; ++k) {
      const int position = next[indices[k]]++;
      result.indices[position] = i;
      result.values[position] = values[k];
    }
  }
  return result;
}

void SparseMatrix::to_dense(DenseMatrix& dense) const {
  dense.assign_zero(rows(), columns);
  for (int i = 0; i < rows(); ++i) row(i).add_to(1.0, dense.row(i));
}

}  // namespace kelley
