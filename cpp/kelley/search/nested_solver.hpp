// The Subsolver that a Solver gives to its routes.
#pragma once

#include "kelley/model/subsolver.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {

class NestedSolver final : public Subsolver {
 public:
  void solve(const Model& model, const Settings& settings, Monitor& monitor,
             Solution& solution) override {
    if (!solver_) solver_ = std::make_unique<Solver>();
    solver_->solve_within(model, settings, monitor, solution);
  }
  std::unique_ptr<Subsolver> another() const override { return std::make_unique<NestedSolver>(); }

 private:
  std::unique_ptr<Solver> solver_;  // made when first needed, since it holds one of these in turn
};

}  // namespace kelley
