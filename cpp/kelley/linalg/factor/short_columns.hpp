// The columns at the bottom of an elimination tree, which have a few entries each.
//
// They are most of the columns of most factors, and loops of varying length over them would cost
// more than their arithmetic. So they are sorted into runs of one length, each with a loop that is
// unrolled, and the place of every product that they subtract is looked up once.
#pragma once

#include <cstdint>

#include "kelley/linalg/factor/elimination.hpp"
#include "kelley/linalg/factor/pivots.hpp"

namespace kelley::ldl {

// Invariant: every column that updates a short one is short too, and comes before it. The columns
// lie one after another at the start of the factor's values, each from its diagonal down.
class ShortColumns {
 public:
  // Takes the supernodes that qualify, and writes where the diagonal of each of their columns is.
  // Returns which it took.
  std::vector<bool> choose(const Elimination& plan, std::vector<std::ptrdiff_t>& diagonals);
  // Once every other column has its place too.
  void find_targets(const Elimination& plan, const std::vector<std::ptrdiff_t>& diagonals);
  std::ptrdiff_t entry_count() const { return std::ssize(rows_); }

  // Finishes these columns, and updates all others by them. Returns how many pivots it repaired.
  int factorize(double* values, Pivots& pivots) const;
  void solve_forward(const double* values, double* y) const;
  void solve_backward(const double* values, double* y) const;

 private:
  struct Run {
    int height;
    int count;
  };

  std::vector<Run> runs_;
  std::vector<int> rows_;               // of each value
  std::vector<std::uint32_t> targets_;  // in the values, of the products in the order of their use
};

// How far below the diagonal of a column its entry in a row is stored.
inline std::ptrdiff_t depth_of(const Elimination& plan, int row, int column) {
  const Supernode& node = plan.supernodes[plan.owners[column]];
  if (row < node.first + node.width) return row - column;
  const int* const rows = &plan.rows[node.pattern];
  return std::lower_bound(rows + node.width, rows + node.height, row) - rows -
         (column - node.first);
}

}  // namespace kelley::ldl
