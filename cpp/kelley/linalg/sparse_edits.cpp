#include "kelley/linalg/sparse_edits.hpp"

#include <numeric>

#include "kelley/base/size_limits.hpp"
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

void append_summed_row(std::span<std::pair<int, double>> entries, SparseMatrix& matrix) {
  std::sort(entries.begin(), entries.end(),
            [](const auto& left, const auto& right) { return left.first < right.first; });
  for (std::size_t k = 0; k < entries.size();) {
    const int column = entries[k].first;
    double sum = 0.0;
    while (k < entries.size() && entries[k].first == column) sum += entries[k++].second;
    if (sum != 0.0) matrix.append_entry(column, sum);
  }
  matrix.finish_row();
}

void TripletSorter::write(int rows, int columns, std::span<const Triplet> triplets,
                          SparseMatrix& matrix) {
  check_entry_count(triplets.size());
  ends_.assign(rows + 1, 0);
  for (const Triplet& entry : triplets) ++ends_[entry.row + 1];
  std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
  count_work(static_cast<double>(triplets.size()));
  entries_.resize(triplets.size());
  for (const Triplet& entry : triplets) entries_[ends_[entry.row]++] = {entry.column, entry.value};
  matrix.clear(columns);
  for (int i = 0, start = 0; i < rows; start = ends_[i++]) {
    count_work(1.0 + ends_[i] - start);
    append_summed_row(std::span(entries_).subspan(start, ends_[i] - start), matrix);
  }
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
