// B = L R^-1 U for a sparse square matrix whose columns are replaced one at a time, by the update
// of Forrest and Tomlin.
//
// The factors are indexed by slot, the place of a pivot in the order of elimination. An update
// retires the slot of the old column, opens a new last slot for the new one, and adds one row
// operation to R. Nothing is ever deleted, so updates can be taken back.
//
// A sparse solve marks the slots that it fills in a bitmap, whose order is that of the triangle.
// So it needs no search of a graph, and costs its arithmetic plus a word for every 64 slots.
#pragma once

#include <cstdint>

#include "kelley/linalg/factor/markowitz.hpp"
#include "kelley/linalg/indexed_vector.hpp"

namespace kelley {

class SparseLu {
 public:
  // Whether a solve keeps the partial result that replace_column() needs.
  enum class Keep : bool { nothing, for_update };

  // `columns` is the transpose. The solves are valid if the matrix is square and the
  // result has full rank; otherwise the result says which rows and columns have no pivot. If it is
  // abandoned (see watch.hpp), the old factors stay valid.
  const PivotSequence& factorize(const SparseMatrix& columns, double threshold);

  // x, indexed by row, becomes inverse(B) x, indexed by column. Entries of x should be of about
  // unit size, since tiny results are dropped.
  void solve(IndexedVector& x, Keep keep = Keep::nothing);
  // Both solves, the first kept for an update. Dense ones share one pass over the factors.
  void solve_both(IndexedVector& x, IndexedVector& other);
  // x, indexed by column, becomes inverse(B') x, indexed by row.
  void solve_transposed(IndexedVector& x, Keep keep = Keep::nothing);

  // Needs a kept solve with the new column, whose result has `pivot` at `column`, and a kept
  // transposed solve with the unit vector of `column`. There must be room: see
  // needs_refactorization().
  void replace_column(int column, double pivot);
  // Takes back all but the first `count` updates.
  void rewind(int count);

  int update_count() const { return static_cast<int>(updates_.size()); }
  // Whether there is no room for an update, or the updates have cost the solves more work than a
  // new factorisation and `other_work` would.
  bool needs_refactorization(double other_work) const;
  // The entries that all factorisations and solves so far have visited, roughly.
  double work() const { return total_work_; }

 private:
  struct Update {
    int retired_slot;
    double retired_reciprocal;
  };
  struct Entry {
    int slot;
    double value;
  };

  struct alignas(16) Pair {
    double first = 0.0;
    double second = 0.0;
  };

  bool expects_dense(const IndexedVector& x) const;
  void load_factors(const PivotSequence& elimination);
  void load_triangle(const SparseMatrix& lines, const std::vector<int>& slots, LinePool& same,
                     LinePool& transposed);
  template <bool sparse>
  void solve_as(IndexedVector& x, Keep keep);
  template <bool sparse>
  void solve_transposed_as(IndexedVector& x, Keep keep);
  template <bool sparse>
  void scatter(IndexedVector& x, const std::vector<int>& slots);
  template <bool sparse>
  void subtract(double weight, SparseRow line);
  template <bool sparse, class Visitor>
  void ascend(int begin, int end, const Visitor& visit);
  template <bool sparse, class Visitor>
  void drain(int begin, int end, const Visitor& visit);
  void mark(int slot) { marks_[slot >> 6] |= std::uint64_t{1} << (slot & 63); }
  void account_for(IndexedVector& result);
  int slot_count() const { return order_ + update_count(); }

  Markowitz markowitz_;
  int order_ = 0;
  int first_lower_slot_ = 0;      // the rows and columns of L before it are empty
  int first_upper_slot_ = 0;      // the columns of U before it are empty
  std::vector<int> lower_slots_;  // those whose column of L is not
  std::vector<int> slot_of_row_, row_of_slot_;
  std::vector<int> slot_of_column_, column_of_slot_;
  std::vector<double> reciprocals_;  // of the diagonal of U; zero in a retired slot
  LinePool lower_columns_, lower_rows_;
  LinePool upper_columns_, upper_rows_;
  std::vector<Update> updates_;
  SparseMatrix row_operations_;  // one row for each update

  std::vector<double> work_;          // zero between solves
  std::vector<std::uint64_t> marks_;  // likewise
  std::vector<Pair> pairs_;           // likewise
  std::vector<int> counts_;
  std::vector<Entry> spike_;        // R inverse(L) times the new column
  std::vector<Entry> inverse_row_;  // the row of inverse(U) for the old one

  std::size_t spike_size_ = 0;

  double factorization_work_ = 0.0;
  double update_work_ = 0.0;
  double total_work_ = 0.0;
  double factor_entries_ = 0.0;
  int spike_entries_ = 0;
};

}  // namespace kelley
