// The rows x <= b and -x <= b among the inequalities Ax <= b of a cone program, as bounds.
#pragma once

#include "kelley/model/problem_data.hpp"

namespace kelley::io {

struct BoundRows {
  // Only the rows from `first` to `end` are inequalities. A has no zeros.
  // The rows on the `unbounded` variables stay rows.
  BoundRows(const SparseRows& a, std::span<const double> b, int variables, int first, int end,
            std::span<const int> unbounded = {});

  Vector lower;
  Vector upper;
  // The rows that remain, with their sides and their numbers in A.
  SparseMatrix rows;
  Vector sides;
  std::vector<int> kept;
  // For each finite bound, the first row that sets it, which gets its dual.
  std::vector<int> tight_rows;
  std::vector<int> tight_columns;
  Vector tight_signs;
};

}  // namespace kelley::io
