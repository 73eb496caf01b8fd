// What a route uses to solve a whole model of its own making, such as the continuous part at an
// integer point. The routes cannot name the Solver, which is built on them.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

class Subsolver {
 public:
  virtual ~Subsolver() = default;

  // As Solver::solve_within: the solution has passed the final check.
  virtual void solve(const Model& model, const Settings& settings, Monitor& monitor,
                     Solution& solution) = 0;
  // One that shares nothing with this, for another thread.
  virtual std::unique_ptr<Subsolver> another() const = 0;
};

}  // namespace kelley
