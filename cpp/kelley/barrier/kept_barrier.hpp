// The barrier method for one model after another. It keeps its memory, the ordering and symbolic
// factor of the last pattern, and the roots of shared Q's.
#pragma once

#include "kelley/barrier/path_search.hpp"

namespace kelley {

// It solves as solve_by_barrier does, and no bit of a result depends on what it has solved before.
class KeptBarrier {
 public:
  // If there is a variation, it outlives this and describes all of the models that are not linear.
  explicit KeptBarrier(const Variation* variation = nullptr) : search_(variation) {}

  // The model has no oracle.
  void solve(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution);
  // See expected_barrier_work. A solve of the same model then has its analysis.
  double expected_work(const Model& model);

 private:
  bool solve_by_cliques(const Model& model, const Settings& settings, Monitor& monitor,
                        Solution& solution);

  barrier::SearchWorkspace search_;
  // The patterns of the semidefinite constraints: of this model, and of the last that did not
  // split.
  std::vector<int> patterns_;
  std::vector<int> whole_patterns_;
};

}  // namespace kelley
