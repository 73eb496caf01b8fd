// The places of a sparse matrix's entries, without their values.
#pragma once

#include <span>
#include <vector>

namespace kelley {

// Laid out as SparseMatrix is.
struct SparsePattern {
  std::vector<int> starts = {0};
  std::vector<int> indices;

  int rows() const { return static_cast<int>(starts.size()) - 1; }
  std::span<const int> row(int i) const {
    return {indices.data() + starts[i], indices.data() + starts[i + 1]};
  }

  // Calls list(add) twice, and that must call add(row, column) for the same entries both times.
  template <class Lister>
  void assign(int rows, const Lister& list) {
    starts.assign(rows + 2, 0);
    list([&](int row, int /*column*/) { ++starts[row + 2]; });
    for (int i = 2; i < rows + 2; ++i) starts[i] += starts[i - 1];
    indices.resize(starts.back());
    list([&](int row, int column) { indices[starts[row + 1]++] = column; });
    starts.pop_back();
  }
  template <class Lister>
  static SparsePattern collect(int rows, const Lister& list) {
    SparsePattern pattern;
    pattern.assign(rows, list);
    return pattern;
  }
};

}  // namespace kelley
