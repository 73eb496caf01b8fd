// A = LDL' for a sparse quasi-definite matrix: its rows split into a positive definite and a
// negative definite block, so the factors exist in every order and need no pivoting.
#pragma once

#include "kelley/linalg/factor/elimination.hpp"

namespace kelley {

// A matrix is given as its diagonal, and `lower`, the entries to the left of it. The factorisation
// is left-looking over dense panels. Eigen's works an entry at a time, cannot repair a pivot, and
// cannot be interrupted. Each method counts its work (see watch.hpp).
class SparseLdl {
 public:
  // See plan_elimination. The diagonal entry of a late row may be zero, and counts as positive.
  void analyze(const SparseMatrix& lower, int first_late, std::vector<bool> early);
  // `lower` has the pattern that was analysed. A pivot that is lost in the rounding of its terms is
  // replaced by a larger one of the right sign.
  void factorize(const SparseMatrix& lower, const Vector& diagonal);
  // x becomes inverse(LDL') x. Valid after a factorisation that has finished.
  void solve(Vector& x);
  int repaired_pivots() const { return repaired_pivots_; }

 private:
  // A supernode's columns, one after another. Invariant: what is not below the diagonal is zero
  // once the panel is finished.
  struct Panel : Supernode {
    const int* rows;
    double* values;
    std::ptrdiff_t stride;

    double* column(int k) const { return values + k * stride; }
  };

  void load(const SparseMatrix& lower, const Vector& diagonal);
  int update(const Panel& source, int begin, const Panel& target);
  void weigh_row(const Panel& source, int width, int r, double* weights);
  template <int width>
  void update_by_narrow(const Panel& source, int begin, int end, const Panel& target);
  void update_by_wide(const Panel& source, int begin, int end, const Panel& target);
  void finish(const Panel& panel);
  void solve_forward(const Panel& panel, double* y);
  void solve_backward(const Panel& panel, double* y);
  void enqueue(int source, int next_row);

  Elimination plan_;
  std::vector<Panel> panels_;
  std::vector<std::ptrdiff_t> slots_;  // in values_, of the entries of `lower`
  Vector values_;
  Vector pivots_;
  int repaired_pivots_ = 0;
  Vector magnitudes_;  // of the terms of each pivot

  // The finished panels that have yet to update a panel, as linked lists, and where each goes on.
  std::vector<int> heads_;
  std::vector<int> links_;
  std::vector<int> next_rows_;
  std::vector<int> places_;         // of each row in the panel at hand
  std::vector<int> source_places_;  // the same, by place in the panel that updates it
  Vector weights_;
  Vector work_;
  Vector permuted_;
};

}  // namespace kelley
