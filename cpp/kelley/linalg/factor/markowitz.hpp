// Sparse Gaussian elimination. Singletons go first, since they cause no fill. Then each pivot is
// the entry with the fewest (others in its row) * (others in its column) that a short search finds
// among those not much smaller than the largest in their column. A dense remainder is finished by
// partial pivoting.
#pragma once

#include <cstdint>
#include <vector>

#include "kelley/linalg/factor/count_lists.hpp"
#include "kelley/linalg/factor/line_pool.hpp"

namespace kelley {

// The matrix is the sum over the steps of (e_row + multipliers) (pivot e_column + pivot row)'.
// It may have any shape and rank: rows and columns that get no pivot keep the step -1.
struct PivotSequence {
  std::vector<int> step_of_row;
  std::vector<int> step_of_column;
  std::vector<double> pivots;
  SparseMatrix multipliers;  // row k: the column of L from step k
  SparseMatrix pivot_rows;   // row k: the row of U from step k
  std::int64_t work = 0;     // entries visited

  int rank() const { return static_cast<int>(pivots.size()); }
};

class Markowitz {
 public:
  // `columns` is the transpose, with entries of about unit size. A pivot is at least
  // `threshold` times the largest entry of its column. The result lasts until the next call.
  // Counts its work (see watch.hpp).
  const PivotSequence& eliminate(const SparseMatrix& columns, double threshold);

 private:
  struct Pivot {
    int row = -1;
    int column = -1;
  };

  void take_column_singletons(const SparseMatrix& columns);
  void take_row_singletons(const SparseMatrix& columns);
  void load_nucleus(const SparseMatrix& columns);
  Pivot find_pivot();
  double min_pivot(int column);
  void eliminate_pivot(Pivot pivot);
  void update_column(int column, double factor, SparseRow multipliers);
  void finish_densely();
  void account_for(double entries) const;
  void finish_step(int row, int column, double pivot);

  PivotSequence result_;
  double threshold_ = 0.0;
  SparseMatrix rows_;
  std::vector<int> counts_;
  std::vector<int> queue_;

  LinePool active_columns_;
  LinePool active_rows_;     // the pattern only
  CountLists column_lists_;  // by the number of active entries
  CountLists row_lists_;
  std::int64_t active_entries_ = 0;
  int rows_left_ = 0;
  int columns_left_ = 0;
  std::vector<double> column_sizes_;  // negative where not known
  std::vector<int> place_of_row_;     // one more than its place in the pivot column, or zero
  std::vector<double> weights_;       // the multipliers by that place, after a zero
  std::vector<int> last_seen_;        // by that place, the last column that held the row
  DenseMatrix remainder_;
};

}  // namespace kelley
