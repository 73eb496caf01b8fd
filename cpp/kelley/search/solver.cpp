#include "kelley/search/solver.hpp"

#include "kelley/barrier/barrier.hpp"
#include "kelley/search/final_check.hpp"
#include "kelley/search/linear_route.hpp"
#include "kelley/search/tree/branch_and_cut.hpp"

namespace kelley {

struct Solver::Workspace {
  FinalCheck final_check;
  BranchAndCut branch_and_cut;
};

Solver::Solver() : workspace_(std::make_unique<Workspace>()) {}
Solver::~Solver() = default;

void Solver::solve(const Model& model, const Settings& settings, Solution& solution) {
  Monitor monitor(settings, model.maximize);
  solution.reset();
  Method method = settings.method;
  if (method == Method::automatic) {
    method = !model.integers.empty() ? Method::branch_and_cut
             : model.is_linear()     ? Method::dual_simplex
                                     : Method::barrier;
  }
  solution.statistics.method = method;
  if (report_crossed_bounds(model, solution)) {
  } else if (method == Method::branch_and_cut) {
    workspace_->branch_and_cut.solve(model, settings, monitor, solution);
  } else if (method == Method::barrier || method == Method::newton) {
    solve_by_barrier(model, settings, monitor, solution);
  } else {
    solve_sparse_linear(model, method, settings, monitor, solution);
  }
  workspace_->final_check.run(model, settings, solution);
  solution.statistics.seconds = monitor.seconds();
}

void Solver::solve_within(const Model& model, const Settings& settings, Monitor& monitor,
                          Solution& solution) {
  solve(model, monitor.nested_settings(settings), solution);
}

}  // namespace kelley
