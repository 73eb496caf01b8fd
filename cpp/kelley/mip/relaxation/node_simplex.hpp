// One linear program in two simplex methods: the sparse one, which solves anything, and on a small
// program the warm one, which re-solves several times as fast. The basis passes between them.
#pragma once

#include <memory>

#include "kelley/model/model.hpp"
#include "kelley/simplex/dense/warm_simplex.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace kelley {

class NodeSimplex {
 public:
  NodeSimplex(const Model& linear, int expected_cuts);

  // As in Simplex.
  void add_row(SparseRow row, double lower, double upper);
  void remove_rows(std::span<const int> positions);
  void set_bounds(int variable, double lower, double upper);

  // A careful solve is by the sparse method.
  SimplexStatus solve(const SimplexLimits& limits, double feasibility, bool is_careful);
  // The next careful solve accepts an optimum only with far smaller errors in its duals.
  void sharpen_duals() { sparse_.sharpen_duals(); }
  bool is_warm() const { return current_ != &sparse_; }  // the last solve was

  // The method of the last solve: for its results and its basis, and not for edits.
  Simplex& current() { return *current_; }
  const Simplex& current() const { return *current_; }
  std::int64_t pivot_count() const { return sparse_.pivot_count() + warm_pivots_; }

 private:
  bool warm_pays() const;
  void hand_over(Simplex& next);
  SimplexStatus solve_warm(const SimplexLimits& limits, double feasibility);

  SparseSimplex sparse_;
  std::unique_ptr<WarmSimplex> warm_;  // null where it does not pay
  Simplex* current_ = &sparse_;
  bool is_dual_feasible_ = false;
  Basis basis_;
  std::int64_t warm_pivots_ = 0;
  std::int64_t warm_solves_ = 0;
  std::int64_t relapses_ = 0;
};

}  // namespace kelley
