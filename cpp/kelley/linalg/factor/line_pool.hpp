// The lines of a sparse matrix, that is either its rows or its columns, any of which may grow.
#pragma once

#include <algorithm>
#include <vector>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// A line that outgrows its room moves to the end of the pool, which invalidates all pointers. Room
// doubles, so the gaps left behind never exceed the room in use.
class LinePool {
 public:
  void clear(int line_count) {
    lines_.assign(line_count, Line{});
    used_ = 0;
  }
  void reserve(int line, int room) {
    Line& at = lines_[line];
    if (room <= at.room) return;
    room = std::max(room, 2 * at.room);
    if (used_ + room > std::ssize(indices_)) {
      indices_.resize(2 * (used_ + room));
      values_.resize(indices_.size());
    }
    if (at.size > 0) {
      std::copy_n(indices(line), at.size, indices_.data() + used_);
      std::copy_n(values(line), at.size, values_.data() + used_);
    }
    at.start = used_;
    at.room = room;
    used_ += room;
  }
  void append(int line, int index, double value) {
    Line& at = lines_[line];
    if (at.size == at.room) reserve(line, at.size + 4);
    indices_[at.start + at.size] = index;
    values_[at.start + at.size++] = value;
  }
  // The last entry takes the place of the k-th.
  void erase(int line, int k) {
    const int last = --lines_[line].size;
    indices(line)[k] = indices(line)[last];
    values(line)[k] = values(line)[last];
  }
  void truncate(int line, int size) { lines_[line].size = size; }

  int size(int line) const { return lines_[line].size; }
  int* indices(int line) { return indices_.data() + lines_[line].start; }
  double* values(int line) { return values_.data() + lines_[line].start; }
  // Where an index stands that the line is known to hold.
  int find(int line, int index) const {
    const int* const first = indices_.data() + lines_[line].start;
    int k = 0;
    while (first[k] != index) ++k;
    return k;
  }
  SparseRow operator[](int line) const {
    const Line& at = lines_[line];
    const std::size_t size = at.size;
    return {{indices_.data() + at.start, size}, {values_.data() + at.start, size}};
  }

 private:
  struct Line {
    std::ptrdiff_t start = 0;
    int size = 0;
    int room = 0;
  };

  std::vector<Line> lines_;
  std::vector<int> indices_;
  std::vector<double> values_;
  std::ptrdiff_t used_ = 0;
};

}  // namespace kelley
