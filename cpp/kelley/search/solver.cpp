#include "kelley/search/solver.hpp"

#include "kelley/check/elastic.hpp"
#include "kelley/search/route_runner.hpp"

namespace kelley {

struct Solver::Workspace : RouteRunner {};

Solver::Solver() : workspace_(std::make_unique<Workspace>()) {}
Solver::~Solver() = default;

void Solver::solve(const Model& model, const Settings& settings, Solution& solution,
                   const StartDuals* duals) {
  Monitor monitor(settings, model.maximize);
  workspace_->run_plan(model, settings, duals, monitor, solution);
  if (solution.status == Status::stalled && !model.is_discrete()) {
    const auto solve_elastic = [this](const Model& elastic, const Settings& wanted, Monitor& inner,
                                      Solution& found) {
      workspace_->run_plan(elastic, wanted, nullptr, inner, found);
    };
    settle_elastically(model, settings, solve_elastic, monitor, solution);
  }
  if (solution.violation > settings.feasibility)
    workspace_->look_for_contradiction(model, settings, monitor, solution);
  FinalCheck::present(model, solution);
  solution.statistics.seconds = monitor.seconds();
}

void Solver::solve_within(const Model& model, const Settings& settings, Monitor& monitor,
                          Solution& solution) {
  solve(model, monitor.nested_settings(settings), solution);
}

}  // namespace kelley
