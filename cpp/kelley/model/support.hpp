// The columns that a sparse function uses, found in time that does not grow with their range.
#pragma once

#include <algorithm>
#include <vector>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Call start(), add() each column in use, and finish(). A reused finder stops allocating.
class SupportFinder {
 public:
  void start(int column_count) {
    for (const int j : columns_) positions_[j] = unused;
    columns_.clear();
    if (std::ssize(positions_) < column_count) positions_.resize(column_count, unused);
  }
  void add(int j) {
    if (positions_[j] != unused) return;
    columns_.push_back(j);
    positions_[j] = 0;
  }
  void add(SparseRow row) {
    for (const int j : row.indices) add(j);
  }
  void finish() {
    std::ranges::sort(columns_);
    for (int k = 0; k < size(); ++k) positions_[columns_[k]] = k;
  }

  // These are valid after finish().
  const std::vector<int>& columns() const { return columns_; }  // ascending
  int size() const { return static_cast<int>(columns_.size()); }
  int position(int j) const { return positions_[j]; }
  // Appends the row to a matrix whose columns are the positions.
  void append_local(SparseRow row, SparseMatrix& local) const {
    for (int k = 0; k < row.size(); ++k)
      local.append_entry(position(row.indices[k]), row.values[k]);
    local.finish_row();
  }

 private:
  static constexpr int unused = -1;

  std::vector<int> columns_;
  std::vector<int> positions_;
};

}  // namespace kelley
