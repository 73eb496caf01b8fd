// The way in: chooses a route for a model, runs it, and passes its answer through the final check.
#pragma once

#include <memory>

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

struct StartDuals;

// Owns the workspaces of the routes, so that a run of small solves allocates once. A result never
// depends on what was solved before. One solver serves one thread at a time.
class Solver {
 public:
  Solver();
  ~Solver();

  // Throws ProblemError if the method in the settings cannot take the model. Duals that fit it
  // make the start in the settings a warm one: see warm_start.hpp.
  void solve(const Model& model, const Settings& settings, Solution& solution,
             const StartDuals* duals = nullptr);

  // The same as part of a larger solve, with Monitor::nested_settings.
  void solve_within(const Model& model, const Settings& settings, Monitor& monitor,
                    Solution& solution);

 private:
  struct Workspace;
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace kelley
