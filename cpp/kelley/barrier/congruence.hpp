// The map X -> W X W on symmetric matrices, and its Gram matrix over a list of sparse ones. For a
// semidefinite block that is H or its inverse, and the block's part of a Schur complement.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"
#include "kelley/linalg/spectral/square.hpp"

namespace kelley::barrier {

// It takes triangles of one kind to triangles of the other: of one kind the entries off the
// diagonal are doubled, as in a dual vector, and of the other they are not.
class Congruence {
 public:
  Congruence() = default;
  Congruence(int order, bool takes_doubled, const SparseMatrix& members) {
    load(order, takes_doubled, members);
  }
  // Each row of `members` is a triangle of the kind that the map takes. Only memory is kept.
  void load(int order, bool takes_doubled, const SparseMatrix& members);

  Square& w() { return w_; }
  const SparseMatrix& members() const { return members_; }
  // The two may be the same array.
  void apply(const double* triangle, double* result);
  // Writes the entries trace(Mi W Mj W) on and left of the diagonal. Counts its work.
  void write_gram(DenseMatrix& gram);

 private:
  // Of a member's matrix, with an entry on the diagonal halved: the matrix is the sum of
  // value (e_row e_column' + e_column e_row').
  struct Entry {
    int row;
    int column;
    double value;
  };
  std::span<const Entry> entries_of(int member) const {
    return {entries_.data() + members_.starts[member],
            entries_.data() + members_.starts[member + 1]};
  }
  void multiply_out(int member);
  double pair_with_itself() const;  // of the member that was last multiplied out
  double pair_sparsely(int first, int second) const;

  int order_ = 0;
  double factor_ = 1.0;  // from a triangle that it takes to its matrix
  SparseMatrix members_;
  std::vector<Entry> entries_;
  std::vector<int> by_size_;  // the members, from the densest
  Square w_, first_work_, second_work_;
  std::vector<int> touched_;
  std::vector<int> places_;
  Vector weights_;
};

}  // namespace kelley::barrier
