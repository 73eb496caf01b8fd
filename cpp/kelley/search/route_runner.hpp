// Runs the routes of a plan one after another, until one gives an answer that the check confirms.
#pragma once

#include "kelley/check/final_check.hpp"
#include "kelley/lp/warm_start.hpp"
#include "kelley/mip/tree/branch_and_cut.hpp"
#include "kelley/newton/newton_route.hpp"
#include "kelley/search/nested_solver.hpp"
#include "kelley/search/routing.hpp"

namespace kelley {

// Adds what an earlier, stalled route had achieved to the solution of the next.
void inherit(const Solution& earlier, Solution& solution);

// Owns the routes' workspaces. Solutions are left confirmed, and in the minimising sense.
struct RouteRunner {
  void run_plan(const Model& model, const Settings& settings, const StartDuals* duals,
                Monitor& monitor, Solution& solution);
  // Given duals, the route starts from the active set that they suggest.
  void run(Route route, bool is_last, const Model& model, const Settings& settings,
           const StartDuals* duals, Monitor& monitor, Solution& solution);
  void look_for_contradiction(const Model& model, const Settings& settings, Monitor& monitor,
                              Solution& solution);
  const Basis* starting_basis(const Model& model, const StartDuals* duals) {
    return duals != nullptr ? &active_set.complete_basis(model, *duals) : nullptr;
  }
  void run_dense_simplex(const Model& model, const Settings& settings, const Basis* basis,
                         Monitor& monitor, Solution& solution);

  DenseSimplex dense_simplex;
  NestedSolver nested;
  NewtonRoute newton{nested};
  BranchAndCut tree{nested};
  FinalCheck final_check;
  Solution earlier;
  ActiveSet active_set;
};

}  // namespace kelley
