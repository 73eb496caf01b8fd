#include "kelley/search/repeated_solver.hpp"

#include "kelley/barrier/face/facial_reduction.hpp"
#include "kelley/barrier/work_estimate.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/watched.hpp"
#include "kelley/search/route_costs.hpp"
#include "kelley/search/routing.hpp"
#include "kelley/unlift/epigraphs.hpp"
#include "kelley/unlift/presolve.hpp"

namespace kelley {
namespace {

// Beyond these the factor of a group leaves the cache, and the wide panels of SparseLdl win.
constexpr double max_lane_entries = 3e5;
constexpr double max_lane_factor_work = 4e6;
// Beyond this a cold simplex solve repays its presolve.
constexpr int max_rows_without_presolve = 500;
constexpr int max_active_set_refinements = 2;

// The first of a sequence may take this many times as long, since it leaves a start for the rest.
constexpr double first_solve_credit = 3.0;
// After the active-set method has proved too slow in a sequence, this many go past it.
constexpr int active_set_rest = 32;

// The kept routes neither report nor count rounds as a caller's limit would.
bool allows_kept_routes(const Model& model, const Settings& settings) {
  return !model.is_discrete() && !settings.callback && !settings.lazy &&
         settings.iteration_limit == Settings().iteration_limit;
}

bool is_settled(const Solution& solution) {
  return solution.status == Status::optimal || solution.status == Status::infeasible ||
         solution.status == Status::unbounded;
}

// The signs of squares that a modelling layer has lifted: a cone that may stand for them, or
// equations that may define most variables. Only the presolve can tell, and it repays a try.
bool looks_lifted(const Model& model, const Settings& settings) {
  if (!CurvedPresolve::is_worth_trying(model, settings)) return false;
  int free = 0;
  for (int j = 0; j < model.variable_count(); ++j)
    free += static_cast<int>(model.lower[j] == -infinity && model.upper[j] == infinity);
  int equations = 0;
  for (int i = 0; i < model.row_count(); ++i)
    equations += static_cast<int>(model.row_lower[i] == model.row_upper[i]);
  const int least_left = model.variable_count() - std::min(free, equations);
  if (least_left <= model.variable_count() / route_cost::decisive_shrinking) return true;
  // A norm, unlike a rotated cone, gives squares only if it is squared or is the whole objective.
  const bool squares_norms =
      model.curved_objective || std::ranges::count(model.cost, 0.0) == model.variable_count() - 1;
  return std::ranges::any_of(model.constraints, [&](const auto& function) {
    return may_be_epigraph(*function) &&
           (squares_norms || function->as_cone()->product_form() != nullptr);
  });
}

// The Solver begins such a model with a facial reduction. The first test spares the second's
// memory.
bool needs_face(const Model& model) {
  return std::ranges::count(model.cost, 0.0) > 0 && barrier::shows_free_direction(model);
}

class KeptRival final : public Rival {
 public:
  explicit KeptRival(KeptBarrier& barrier) : barrier_(&barrier) {}

  double least_work(const Model& model) const override { return least_barrier_work(model); }
  double expected_work(const Model& model) const override { return barrier_->expected_work(model); }
  void solve(const Model& model, const Settings& settings, Monitor& monitor,
             Solution& solution) const override {
    barrier_->solve(model, settings, monitor, solution);
  }

 private:
  KeptBarrier* barrier_;
};

}  // namespace

RepeatedSolver::RepeatedSolver(Variation variation, const lanes::PathKernel& kernel,
                               bool is_sequence)
    : variation_(std::move(variation)), kernel_(kernel), is_sequence_(is_sequence) {}

void RepeatedSolver::forget() {
  is_active_set_warm_ = false;
  active_set_rest_ = 0;
  active_set_.forget();
  simplex_.forget();
}

bool RepeatedSolver::solve(const Model& model, const Settings& settings, const StartDuals& duals,
                           Solution& solution) {
  Monitor monitor(settings, model.maximize);
  return solve_or_load(model, settings, duals, monitor, solution);
}

// One monitor serves all the steps, since the time limit is for their sum, and an interrupt is
// told only once.
void RepeatedSolver::solve_alone(const Model& model, const Settings& settings,
                                 const StartDuals& duals, Solution& solution) {
  Monitor monitor(settings, model.maximize);
  if (solve_or_load(model, settings, duals, monitor, solution)) return;
  waiting_.clear();
  solve_in_one_lane(model, settings, monitor, solution);
  solution.statistics.seconds = monitor.seconds();
}

bool RepeatedSolver::solve_or_load(const Model& model, const Settings& settings,
                                   const StartDuals& duals, Monitor& monitor, Solution& solution) {
  // No route may see crossed sides: it would meet them within the tolerance if it could.
  if (!allows_kept_routes(model, settings) || report_crossed_bounds(model, solution)) {
    general_.solve(model, settings, solution, &duals);
    return true;
  }
  const bool is_warm = duals.fits(model) && settings.start.size() == model.variable_count();
  const StartDuals* const start = is_warm ? &duals : nullptr;
  const bool is_solved = solve_by_active_set(model, settings, start, monitor, solution) ||
                         solve_by_simplex(model, settings, start, monitor, solution);
  if (!is_solved && prefers_lanes(model, settings, is_warm, monitor)) {
    waiting_.push_back(&model);
    return false;
  }
  if (is_solved || solve_as_planned(model, settings, is_warm, monitor, solution)) {
    FinalCheck::present(model, solution);
  } else {
    fall_back(model, settings, &duals, monitor, solution);
  }
  solution.statistics.seconds = monitor.seconds();
  return true;
}

void RepeatedSolver::fall_back(const Model& model, const Settings& settings,
                               const StartDuals* duals, Monitor& monitor, Solution& solution) {
  if (const std::optional<Status> stop = monitor.stop_reason()) {
    solution.reset();
    solution.status = *stop;
    FinalCheck::present(model, solution);
  } else if (settings.time_limit < infinity) {
    Settings rest = settings;
    rest.time_limit -= monitor.seconds();
    general_.solve(model, rest, solution, duals);
  } else {
    general_.solve(model, settings, solution, duals);
  }
}

bool RepeatedSolver::solve_by_active_set(const Model& model, const Settings& settings,
                                         const StartDuals* duals, Monitor& monitor,
                                         Solution& solution) {
  if (settings.method != Method::automatic || variation_.rows != Varying::never ||
      variation_.changes(objective_index) || !ParametricQp::takes(model))
    return false;
  if (active_set_rest_ > 0) {
    --active_set_rest_;
    return false;
  }
  bool is_unique = false;
  run_watched(monitor, [&] { is_unique = active_set_.start(model, settings.feasibility); });
  if (!is_unique) return false;
  if (!is_active_set_warm_ && duals != nullptr)
    active_set_.guess(model, duals->bounds, duals->rows);
  is_active_set_warm_ = run_active_set(model, monitor, solution) &&
                        confirm_active_set(model, settings, monitor, solution);
  if (!is_active_set_warm_) active_set_.forget();
  return is_active_set_warm_;
}

// Its work grows with the cube of the active set, so with a large one it gives way to another
// route.
bool RepeatedSolver::run_active_set(const Model& model, Monitor& monitor, Solution& solution) {
  using enum ParametricQp::Outcome;
  const double credit = route_cost::multiplications_per_unit *
                        (is_sequence_ && !is_active_set_warm_ ? first_solve_credit : 1.0);
  const double least = least_lane_work(model);
  const double newton = route_cost::of_newton(structure_, false);
  ParametricQp::Outcome outcome =
      active_set_.solve(model, credit * std::min(least, newton), monitor, solution);
  if (outcome == too_long)
    outcome =
        active_set_.solve(model, credit * work_of_successor(model, monitor), monitor, solution);
  if (outcome == too_long) active_set_rest_ = active_set_rest;
  return outcome == claimed;
}

double RepeatedSolver::work_of_successor(const Model& model, Monitor& monitor) {
  const double least = least_lane_work(model);
  const double newton = route_cost::of_newton(structure_, false);
  if (suits_newton(model) && newton < least) return newton;
  double work = lane_work(model, monitor);
  if (work == infinity && !suits_newton(model))
    run_watched(monitor, [&] { work = route_cost::of_barrier(barrier_.expected_work(model)); });
  return work;
}

bool RepeatedSolver::confirm_active_set(const Model& model, const Settings& settings,
                                        Monitor& monitor, Solution& solution) {
  if (solution.status == Status::infeasible) {
    check_.confirm(model, settings, monitor, solution);
    return is_settled(solution);
  }
  for (int round = 0; !check_.accepts(model, settings, monitor, solution); ++round) {
    if (round == max_active_set_refinements) return false;
    active_set_.refine(model, solution);
  }
  return true;
}

bool RepeatedSolver::solve_by_simplex(const Model& model, const Settings& settings,
                                      const StartDuals* duals, Monitor& monitor,
                                      Solution& solution) {
  if (!model.is_linear() || variation_.rows != Varying::never ||
      (settings.method != Method::automatic && settings.method != Method::dual_simplex))
    return false;
  if (!simplex_.has_basis()) {
    if (duals == nullptr && model.row_count() > max_rows_without_presolve) return false;
    if (duals != nullptr) guess_.guess(model, settings.start, *duals);
    simplex_.start(model, settings, plan_routes(model, settings)[0] == Route::dense_simplex,
                   duals != nullptr ? &guess_.complete_basis(model, *duals) : nullptr);
  }
  simplex_.solve(model, monitor, solution);
  check_.confirm(model, settings, monitor, solution);
  if (is_settled(solution) && !(solution.violation > settings.feasibility)) return true;
  simplex_.forget();
  return false;
}

// At a limit too the solution stands, with the best point and bound that the route has found.
bool RepeatedSolver::solve_as_planned(const Model& model, const Settings& settings, bool is_warm,
                                      Monitor& monitor, Solution& solution) {
  const Route route = plan_routes(model, settings)[0];
  if (route == Route::barrier && !looks_lifted(model, settings) && !needs_face(model)) {
    barrier_.solve(model, settings, monitor, solution);
  } else if (route == Route::sparse_simplex && !is_warm) {
    const KeptRival rival(barrier_);
    linear_.solve(model, settings, monitor, solution,
                  settings.method == Method::automatic ? &rival : nullptr);
  } else {
    return false;
  }
  check_.confirm(model, settings, monitor, solution);
  return solution.status != Status::stalled && !(solution.violation > settings.feasibility);
}

bool RepeatedSolver::prefers_lanes(const Model& model, const Settings& settings, bool is_warm,
                                   Monitor& monitor) {
  if (settings.method == Method::barrier) return lane_work(model, monitor) < infinity;
  // A linear program gets its vertex from the simplex method.
  if (settings.method != Method::automatic || model.is_linear() ||
      least_lane_work(model) == infinity)
    return false;
  const double newton_work = route_cost::of_newton(structure_, is_warm || is_sequence_);
  if (least_lane_work(model) <= newton_work && lane_work(model, monitor) <= newton_work)
    return true;
  return plan_routes(model, settings)[0] != Route::newton && lane_work(model, monitor) < infinity;
}

double RepeatedSolver::least_lane_work(const Model& model) {
  if (stage_ == Stage::unread || !structure_.fits(model, variation_)) {
    if (!lanes::Structure::takes(model)) return infinity;
    lanes_.reset();
    one_lane_.reset();
    structure_.read(model, variation_);
    stage_ = structure_.entry_count() > max_lane_entries ? Stage::refused : Stage::read;
  }
  return route_cost::of_lanes(structure_.layout(), structure_.least_round_work(), kernel_.width);
}

double RepeatedSolver::lane_work(const Model& model, Monitor& monitor) {
  if (least_lane_work(model) == infinity) return infinity;
  if (stage_ == Stage::read) {
    run_watched(monitor, [&] {
      stage_ = structure_.analyze(max_lane_factor_work) ? Stage::analyzed : Stage::refused;
    });
  }
  return stage_ == Stage::analyzed
             ? route_cost::of_lanes(structure_.layout(), structure_.round_work(), kernel_.width)
             : infinity;
}

// A few models do not repay the memory of all the lanes, unless that is there already.
void RepeatedSolver::run_lanes(const Settings& settings) {
  Monitor monitor(settings);
  if (!lanes_ && route_cost::fills_lanes(waiting_count(), kernel_.width))
    lanes_ = std::make_unique<lanes::LaneRoute>(structure_, variation_, *waiting_[0], kernel_);
  if (lanes_) {
    for (int lane = 0; lane < waiting_count(); ++lane) lanes_->load(lane, *waiting_[lane]);
    lanes_->solve(waiting_count(), settings.gap, monitor);
  }
  seconds_per_lane_ = monitor.seconds() / waiting_count();
  waiting_.clear();
}

void RepeatedSolver::finish(int lane, const Model& model, const Settings& settings,
                            Solution& solution) {
  Monitor monitor(settings, model.maximize);
  if (lanes_) {
    confirm_lane(*lanes_, lane, model, settings, monitor, solution);
  } else {
    solve_in_one_lane(model, settings, monitor, solution);
  }
  solution.statistics.seconds = seconds_per_lane_ + monitor.seconds();
}

void RepeatedSolver::solve_in_one_lane(const Model& model, const Settings& settings,
                                       Monitor& monitor, Solution& solution) {
  if (!one_lane_)
    one_lane_ = std::make_unique<lanes::LaneRoute>(structure_, variation_, model,
                                                   lanes::scalar_path_kernel());
  one_lane_->load(0, model);
  one_lane_->solve(1, settings.gap, monitor);
  confirm_lane(*one_lane_, 0, model, settings, monitor, solution);
}

void RepeatedSolver::confirm_lane(const lanes::LaneRoute& route, int lane, const Model& model,
                                  const Settings& settings, Monitor& monitor, Solution& solution) {
  bool is_answered = route.read(lane, model, solution);
  if (is_answered && !check_.accepts(model, settings, monitor, solution)) {
    route.read(lane, model, solution);
    is_answered = check_.accepts(model, settings, monitor, solution, FinalCheck::Refining::yes);
  }
  if (is_answered) {
    FinalCheck::present(model, solution);
  } else {
    fall_back(model, settings, nullptr, monitor, solution);
  }
}

}  // namespace kelley
