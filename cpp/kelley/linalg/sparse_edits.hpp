// Edits that reuse the memory at hand. Those that remove never allocate, and so never fail.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Columns ascend within each row of the result. Counts its work (see watch.hpp).
void transpose_into(const SparseMatrix& matrix, SparseMatrix& result);

// Appends a row of (column, value), which it sorts. It sums duplicates and drops zeros.
void append_summed_row(std::span<std::pair<int, double>> entries, SparseMatrix& matrix);

// SparseMatrix::from_triplets, for one matrix after another.
class TripletSorter {
 public:
  void write(int rows, int columns, std::span<const Triplet> triplets, SparseMatrix& matrix);

 private:
  std::vector<int> ends_;
  std::vector<std::pair<int, double>> entries_;
};

// Keeps the first rows, and drops the entries of an unfinished one too.
void truncate_rows(SparseMatrix& matrix, int count);

// Calls keep(from, to) for each index below `count` that is not among the ascending positions, with
// the place that it moves up to. Returns how many are kept.
template <class Keeper>
int close_gaps(int count, std::span<const int> positions, const Keeper& keep) {
  int kept = 0;
  auto next = positions.begin();
  for (int k = 0; k < count; ++k) {
    if (next != positions.end() && *next == k) {
      ++next;
    } else {
      keep(k, kept++);
    }
  }
  return kept;
}

void erase_rows(SparseMatrix& matrix, std::span<const int> positions);

// Removes the entries at `offset` plus each of the ascending positions.
template <class Sequence>
void erase_positions(Sequence& entries, std::span<const int> positions, int offset = 0) {
  const auto move = [&](int from, int to) { entries[offset + to] = entries[offset + from]; };
  entries.resize(offset + close_gaps(static_cast<int>(entries.size()) - offset, positions, move));
}

}  // namespace kelley
