// A sparse matrix in compressed rows.
#pragma once

#include <span>
#include <vector>

#include "kelley/linalg/dense.hpp"

namespace kelley {

struct Triplet {
  int row;
  int column;
  double value;
};

// A view of one row: values[k] stands in column indices[k].
struct SparseRow {
  std::span<const int> indices;
  std::span<const double> values;

  int size() const { return static_cast<int>(indices.size()); }
  double dot(const double* x) const {
    double sum = 0.0;
    for (int k = 0; k < size(); ++k) sum += values[k] * x[indices[k]];
    return sum;
  }
  void add_to(double weight, double* target) const {
    for (int k = 0; k < size(); ++k) target[indices[k]] += weight * values[k];
  }
};

// Row i holds the entries starts[i] to starts[i + 1]. Invariant: no column appears twice in a row.
struct SparseMatrix {
  int columns = 0;
  std::vector<int> starts = {0};
  std::vector<int> indices;
  std::vector<double> values;

  // Sums duplicates and drops zeros. Columns ascend within each row.
  static SparseMatrix from_triplets(int rows, int columns, std::span<const Triplet> triplets);
  static SparseMatrix from_dense(const DenseMatrix& dense);

  int rows() const { return static_cast<int>(starts.size()) - 1; }
  int nonzeros() const { return starts.back(); }
  SparseRow row(int i) const {
    const std::size_t count = starts[i + 1] - starts[i];
    return {{indices.data() + starts[i], count}, {values.data() + starts[i], count}};
  }

  void clear(int column_count);
  // Builds the next row an entry at a time, until finish_row().
  void append_entry(int column, double value) {
    indices.push_back(column);
    values.push_back(value);
  }
  void finish_row() { starts.push_back(static_cast<int>(indices.size())); }
  void append_row(SparseRow entries);

  // Columns ascend within each row of the result.
  SparseMatrix transposed() const;
  void to_dense(DenseMatrix& dense) const;
};

}  // namespace kelley
