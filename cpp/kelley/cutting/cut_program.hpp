// The linear program under Kelley's method: the rows of a model, and the cuts that are of use now.
//
// A cut that stays slack leaves the program for the pool, and comes back once it is violated. So a
// solve is over all rows and all cuts in the pool, however few of them the simplex holds.
#pragma once

#include "kelley/cutting/cut_pool.hpp"
#include "kelley/model/model.hpp"
#include "kelley/simplex/adaptive_simplex.hpp"

namespace kelley {

class CutProgram {
 public:
  // The model's variables come first among those of `cost`. With `rows_on_demand` a row enters only
  // once a minimiser or a ray violates it. The model must outlive the program.
  void reset(const Model& model, const Vector& cost, const Vector& lower, const Vector& upper,
             double gap, double feasibility, bool rows_on_demand);
  // A row that never leaves, and ties the terms of a constraint together.
  void add_link(const Cut& link);
  // Returns false if the program has this cut already.
  bool add_cut(Cut cut);

  // Ages the cuts, and then solves until no row and no cut in the pool is violated.
  SimplexStatus solve(Monitor* monitor);
  // Forgets every cut that does not pass through the last minimiser.
  void drop_slack_cuts();

  const Simplex& simplex() const { return simplex_; }
  double minimum() const { return minimum_; }  // of the last optimal solve, or -infinity
  const CutPool& pool() const { return pool_; }
  int cut_count() const;  // that the simplex holds

  // Passes each nonzero dual of the last solve, which was optimal or infeasible, to one of
  // on_row(i, dual), on_link(constraint, dual) and on_cut(cut, dual).
  template <class OnRow, class OnLink, class OnCut>
  void for_each_dual(const OnRow& on_row, const OnLink& on_link, const OnCut& on_cut) const {
    for (int r = 0; r < duals_.size(); ++r) {
      if (duals_[r] == 0.0) continue;
      const int i = -1 - sources_[r];
      if (i < 0) {
        on_cut(pool_[sources_[r]], duals_[r]);
      } else if (i < model_->row_count()) {
        on_row(i, duals_[r]);
      } else {
        on_link(i - model_->row_count(), duals_[r]);
      }
    }
  }

 private:
  void add_cut_row(const Cut& cut);
  void add_model_row(int i);
  void add_pooled_cut(int id);
  bool add_needed_rows(const Vector& x, bool is_ray);
  bool recall_cuts(const Vector& x, bool is_ray);
  void age_cuts();
  template <class Decision>
  void remove_slack_cuts(const Decision& leave);

  const Model* model_ = nullptr;
  double feasibility_ = 0.0;
  AdaptiveSimplex simplex_;
  CutPool pool_;
  // By row of the simplex: a cut's id, or -1 less the index of a model's row. The link of
  // constraint i counts as row row_count + i.
  std::vector<int> sources_;
  std::vector<char> has_row_;
  double minimum_ = -infinity;
  bool is_solved_ = false;
  bool has_minimum_risen_ = false;
  // By row of the simplex, as of the last solve.
  Vector duals_;
  std::vector<char> is_binding_;
  std::vector<int> list_;
};

}  // namespace kelley
