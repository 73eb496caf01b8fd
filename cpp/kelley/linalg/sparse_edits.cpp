#include "kelley/linalg/sparse_edits.hpp"

#include <numeric>

#include "kelley/base/watch.hpp"

namespace kelley {

void transpose_into(const SparseMatrix& matrix, SparseMatrix& result) {
  count_work(matrix.nonzeros());
  result.columns = matrix.rows();
  result.starts.assign(matrix.columns + 2, 0);
  result.indices.resize(matrix.nonzeros());
  result.values.resize(matrix.nonzeros());
  for (int k = 0; k < matrix.nonzeros(); ++k) ++result.starts[matrix.indices[k] + 2];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  count_work(matrix.nonzeros());
  for (int i = 0; i < matrix.rows(); ++i) {
    const SparseRow row = matrix.row(i);
    for (int k = 0; k < row.size(); ++k) {
      const int at = result.starts[row.indices[k] + 1]++;
      result.indices[at] = i;
      result.values[at] = row.values[k];
    }
  }
  result.starts.pop_back();
}

void truncate_rows(SparseMatrix& matrix, int count) {
  matrix.starts.resize(count + 1);
  matrix.indices.resize(matrix.nonzeros());
  matrix.values.resize(matrix.nonzeros());
}

// A row's start is overwritten only after it has been read, or with the same number.
void erase_rows(SparseMatrix& matrix, std::span<const int> positions) {
  const auto move = [&](int from, int to) {
    int at = matrix.starts[to];
    for (int k = matrix.starts[from]; k < matrix.starts[from + 1]; ++k, ++at) {
      matrix.indices[at] = matrix.indices[k];
      matrix.values[at] = matrix.values[k];
    }
    matrix.starts[to + 1] = at;
  };
  truncate_rows(matrix, close_gaps(matrix.rows(), positions, move));
}

}  // namespace kelley
