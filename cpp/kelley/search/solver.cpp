#include "kelley/search/solver.hpp"

#include "kelley/barrier/face/facial_reduction.hpp"
#include "kelley/check/elastic.hpp"
#include "kelley/mip/relaxation/newton_nodes.hpp"
#include "kelley/search/route_runner.hpp"
#include "kelley/unlift/presolve.hpp"

namespace kelley {

// Solutions are left confirmed, and in the minimising sense.
struct Solver::Workspace : RouteRunner {
  void solve_as_given(const Model& model, const Settings& settings, const StartDuals* duals,
                      Monitor& monitor, Solution& solution);
  void solve_from_face(const Model& model, const Settings& settings,
                       const ContinuousSolve& solve_inner, Monitor& monitor, Solution& solution);
  void solve_presolved(const Model& model, const Settings& settings, const StartDuals* duals,
                       Monitor& monitor, Solution& solution);
  void finish(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution);
};

void Solver::Workspace::solve_as_given(const Model& model, const Settings& settings,
                                       const StartDuals* duals, Monitor& monitor,
                                       Solution& solution) {
  const auto solve_inner = [this](const Model& inner, const Settings& wanted, Monitor& clock,
                                  Solution& found) {
    run_plan(inner, wanted, nullptr, clock, found);
  };
  const bool takes_face = !settings.lazy && (settings.method == Method::automatic ||
                                             settings.method == Method::barrier);
  if (takes_face && barrier::shows_free_direction(model)) {
    solve_from_face(model, settings, solve_inner, monitor, solution);
  } else {
    run_plan(model, settings, duals, monitor, solution);
    if (takes_face && solution.status == Status::stalled)
      barrier::settle_on_face(model, settings, solve_inner, monitor, solution);
  }
  if (solution.status != Status::stalled || model.is_discrete()) return;
  settle_elastically(model, settings, solve_inner, monitor, solution);
}

void Solver::Workspace::solve_from_face(const Model& model, const Settings& settings,
                                        const ContinuousSolve& solve_inner, Monitor& monitor,
                                        Solution& solution) {
  Solution first;
  first.statistics.method = Method::barrier;
  barrier::settle_on_face(model, settings, solve_inner, monitor, first);
  if (first.status != Status::stalled) {
    solution = std::move(first);
    return;
  }
  Settings remaining = settings;
  remaining.iteration_limit -= std::min(first.statistics.iterations, settings.iteration_limit);
  monitor.follow(remaining);
  run_plan(model, remaining, nullptr, monitor, solution);
  monitor.follow(settings);
  inherit(first, solution);
}

void Solver::Workspace::solve_presolved(const Model& model, const Settings& settings,
                                        const StartDuals* duals, Monitor& monitor,
                                        Solution& solution) {
  const CurvedPresolve presolve(model, settings, monitor, NewtonNodes::suits);
  if (!presolve.has_reduced()) return solve_as_given(model, settings, duals, monitor, solution);

  const Settings reduced = presolve.reduce(settings);
  const bool is_warm = duals != nullptr && duals->fits(model);
  const StartDuals reduced_duals = is_warm ? presolve.reduce(*duals) : StartDuals();
  monitor.follow(reduced);
  run_plan(presolve.model(), reduced, is_warm ? &reduced_duals : nullptr, monitor, solution);
  monitor.follow(settings);
  presolve.restore(solution);
  final_check.confirm(model, settings, monitor, solution);
  // The check allows a search more, since a search aims at this gap itself. This one aimed at a
  // gap of the reduced objective.
  if (model.is_discrete() && solution.status == Status::optimal &&
      solution.objective - solution.bound > allowed_gap(model, solution.objective, settings.gap))
    solution.status = Status::stalled;
  if (solution.status != Status::stalled) return;

  const Solution first = std::move(solution);
  Settings remaining = settings;
  remaining.iteration_limit -= std::min(first.statistics.iterations, settings.iteration_limit);
  if (model.is_discrete() && !first.x.empty()) remaining.start = first.x;
  solution = {};
  monitor.follow(remaining);
  solve_as_given(model, remaining, duals, monitor, solution);
  monitor.follow(settings);
  solution.statistics.nodes += first.statistics.nodes;
  inherit(first, solution);
}

void Solver::Workspace::finish(const Model& model, const Settings& settings, Monitor& monitor,
                               Solution& solution) {
  if (solution.violation > settings.feasibility)
    look_for_contradiction(model, settings, monitor, solution);
  // The limit may have cut short what comes after a stall, or the refinement of a claim.
  if (solution.status == Status::stalled) {
    monitor.read_clock_always();
    if (const std::optional<Status> stop = monitor.stop_reason()) {
      solution.status = *stop;
      solution.message.clear();
    }
  }
  FinalCheck::present(model, solution);
  solution.statistics.seconds = monitor.seconds();
}

Solver::Solver() : workspace_(std::make_unique<Workspace>()) {}
Solver::~Solver() = default;

void Solver::solve(const Model& model, const Settings& settings, Solution& solution,
                   const StartDuals* duals) {
  Monitor monitor(settings, model.maximize);
  if (CurvedPresolve::is_worth_trying(model, settings)) {
    workspace_->solve_presolved(model, settings, duals, monitor, solution);
  } else {
    workspace_->solve_as_given(model, settings, duals, monitor, solution);
  }
  workspace_->finish(model, settings, monitor, solution);
}

// A route's own models have been through the presolve already, or are lifted on purpose.
void Solver::solve_within(const Model& model, const Settings& settings, Monitor& monitor,
                          Solution& solution) {
  const Settings nested = monitor.nested_settings(settings);
  Monitor inner(nested, model.maximize);
  workspace_->solve_as_given(model, nested, nullptr, inner, solution);
  workspace_->finish(model, nested, inner, solution);
}

}  // namespace kelley
