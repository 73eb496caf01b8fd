// The route for models with integers or logical constraints.
#pragma once

#include <memory>

#include "kelley/model/subsolver.hpp"

namespace kelley {

// Keeps its memory from one solve to the next; a result never depends on an earlier solve.
class BranchAndCut {
 public:
  explicit BranchAndCut(Subsolver& solver);
  ~BranchAndCut();

  // At a limit the solution still has the best point, if there is one, and a valid bound.
  void solve(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution);

 private:
  struct Workspace;
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace kelley
