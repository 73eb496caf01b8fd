#include "kelley/search/route_runner.hpp"

#include "kelley/barrier/barrier.hpp"
#include "kelley/barrier/work_estimate.hpp"
#include "kelley/check/recession.hpp"
#include "kelley/lp/linear_route.hpp"
#include "kelley/lp/simplex_answer.hpp"

namespace kelley {
namespace {

// Plain cuts converge slowly. Where `auto` has another route to try, they get this many rounds.
constexpr std::int64_t cut_rounds_before_next_route = 16;
constexpr std::int64_t cut_rounds_as_last_resort = 200;

constexpr InteriorMethod barrier_as_rival = {least_barrier_work, expected_barrier_work,
                                             solve_by_barrier};

bool takes_active_set(Route route) { return route != Route::barrier && route != Route::tree; }

}  // namespace

void inherit(const Solution& earlier, Solution& solution) {
  Statistics& statistics = solution.statistics;
  statistics.iterations += earlier.statistics.iterations;
  statistics.pivots += earlier.statistics.pivots;
  statistics.cuts += earlier.statistics.cuts;
  if (solution.status == Status::optimal || solution.status == Status::infeasible ||
      solution.status == Status::unbounded)
    return;
  solution.bound = std::max(solution.bound, earlier.bound);
  if (!earlier.x.empty() && !(solution.objective <= earlier.objective)) {
    solution.x = earlier.x;
    solution.objective = earlier.objective;
    solution.violation = earlier.violation;
    solution.has_multipliers = false;
  }
}

void RouteRunner::run_plan(const Model& model, const Settings& settings, const StartDuals* duals,
                           Monitor& monitor, Solution& solution) {
  const Plan plan = plan_routes(model, settings);
  const auto is_last = [&](int k) { return k > 0 || plan[1] == Route::none; };
  const bool is_warm = duals != nullptr && takes_active_set(plan[0]) && duals->fits(model) &&
                       settings.start.size() == model.variable_count();
  run(plan[0], is_last(0), model, settings, is_warm ? duals : nullptr, monitor, solution);
  // After a warm start that has stalled, the whole plan is still to be tried.
  for (int k = is_warm ? 0 : 1;
       k < std::ssize(plan) && plan[k] != Route::none && solution.status == Status::stalled; ++k) {
    std::swap(earlier, solution);
    Settings remaining = settings;
    remaining.iteration_limit -= std::min(earlier.statistics.iterations, settings.iteration_limit);
    monitor.follow(remaining);
    run(plan[k], is_last(k), model, remaining, nullptr, monitor, solution);
    monitor.follow(settings);
    inherit(earlier, solution);
  }
}

// The point meets an equation only to the last place of its terms. Far enough out, so would a point
// of equations that contradict each other. Without an objective, nothing draws it that far.
void RouteRunner::look_for_contradiction(const Model& model, const Settings& settings,
                                         Monitor& monitor, Solution& solution) {
  Model rows = model.without_objective();
  rows.constraints.clear();
  rows.integers.clear();
  Settings wanted;
  wanted.feasibility = settings.feasibility;
  wanted = monitor.nested_settings(wanted);
  Monitor inner(wanted);
  Solution found;
  run_plan(rows, wanted, nullptr, inner, found);
  if (found.status != Status::infeasible) return;
  found.statistics = solution.statistics;
  final_check.confirm(model, settings, monitor, found);
  if (found.status == Status::infeasible) solution = std::move(found);
}

// Leaves a confirmed solution, still in the minimising sense.
void RouteRunner::run(Route route, bool is_last, const Model& model, const Settings& settings,
                      const StartDuals* duals, Monitor& monitor, Solution& solution) {
  if (duals != nullptr) active_set.guess(model, settings.start, *duals);
  solution.reset();
  solution.statistics.method = method_of(route);
  const Evaluation* latest = nullptr;
  if (report_crossed_bounds(model, solution)) {
    // There is nothing to solve.
  } else if (route == Route::dense_simplex) {
    run_dense_simplex(model, settings, starting_basis(model, duals), monitor, solution);
  } else if (route == Route::newton && duals != nullptr) {
    newton.resume(model, settings, monitor, active_set, solution);
    latest = &newton.latest();
  } else if (route == Route::newton) {
    const std::int64_t cut_rounds = settings.method == Method::newton || model.has_oracle()
                                        ? std::numeric_limits<std::int64_t>::max()
                                    : is_last ? cut_rounds_as_last_resort
                                              : cut_rounds_before_next_route;
    const bool is_first_try = !is_last && settings.method == Method::automatic;
    newton.solve(model, settings, monitor, cut_rounds, solution,
                 is_first_try ? newton_allowance : nullptr);
    latest = &newton.latest();
  } else if (route == Route::barrier) {
    solve_by_barrier(model, settings, monitor, solution);
  } else if (route == Route::tree) {
    tree.solve(model, settings, monitor, solution);
  } else {
    solve_sparse_linear(model, method_of(route), settings, monitor, solution,
                        starting_basis(model, duals),
                        settings.method == Method::automatic ? &barrier_as_rival : nullptr);
  }
  final_check.confirm(model, settings, monitor, solution, latest);
  if (route == Route::barrier && solution.status == Status::optimal && model.is_linear())
    move_to_vertex(model, settings, monitor, solution);
  if (route == Route::barrier && solution.status == Status::stalled &&
      settle_by_recession(model, settings, nested, monitor, solution)) {
    final_check.confirm(model, settings, monitor, solution);
  }
}

void RouteRunner::run_dense_simplex(const Model& model, const Settings& settings,
                                    const Basis* basis, Monitor& monitor, Solution& solution) {
  dense_simplex.reset(model.cost, model.lower, model.upper);
  dense_simplex.add_rows(model.rows, model.row_lower, model.row_upper);
  dense_simplex.set_feasibility(settings.feasibility);
  if (basis != nullptr) dense_simplex.set_basis(*basis);
  const SimplexStatus status = monitor.stop_reason()
                                   ? SimplexStatus::stopped
                                   : dense_simplex.solve({&monitor, settings.iteration_limit});
  if (status == SimplexStatus::stopped && dense_simplex.pivot_count() == 0) {
    solution.status = monitor.stop_reason().value_or(Status::stalled);
    return;
  }
  read_simplex_answer(dense_simplex, status, monitor, solution);
  solution.statistics.iterations = solution.statistics.pivots = dense_simplex.pivot_count();
  if (monitor.is_watched() && status == SimplexStatus::optimal) {
    const double objective = dense_simplex.objective() + model.offset;
    monitor.report({dense_simplex.pivot_count(), &dense_simplex.x(), objective, objective});
  }
}

}  // namespace kelley
