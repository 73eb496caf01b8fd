#include "kelley/lp/linear_route.hpp"

#include <cmath>

#include "kelley/check/final_check.hpp"
#include "kelley/check/row_rounding.hpp"
#include "kelley/lp/crossover.hpp"
#include "kelley/lp/presolve.hpp"
#include "kelley/model/watched.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace kelley {

struct KeptLinearRoute::Workspace {
  // If not, the presolve and the crossover free their memory before the simplex needs more.
  bool is_kept = false;
  PresolveWorkspace presolve;
  Crossover crossover;
  Model reduced;
  Postsolve postsolve;
  SparseSimplex simplex;
  Vector slopes;
  Solution interior;
  FinalCheck check;
  Solution checked;
};

namespace {

// Attempts at retreat_from_sides(). Each tightens the rows more, and so rounds differently.
constexpr int max_retreats = 4;
// The simplex gets this fraction of its rival's work. So where it would lose, the route takes that
// much longer than the rival alone, and otherwise it is seldom stopped far from its end.
constexpr double share_before_rival = 0.75;
// A rival that needs more rounds than this is lost, as it often is on an infeasible problem.
constexpr int max_rival_rounds = 150;

class LinearRoute {
 public:
  LinearRoute(const Model& model, Method method, const Settings& settings, Monitor& monitor,
              Solution& solution, const Rival* rival, KeptLinearRoute::Workspace& work)
      : model_(model),
        method_(method),
        settings_(settings),
        monitor_(monitor),
        solution_(solution),
        rival_(rival),
        work_(work) {
    checked_.reset();
  }

  void run(const Basis* start) {
    const std::optional<Basis> basis = start != nullptr ? *start : solve_presolved();
    if (start != nullptr || !is_settled()) solve_as_given(basis);
    if (is_at_limit()) keep_best_point();
    report_end();
  }

 private:
  std::optional<Basis> solve_presolved();
  void solve_as_given(const std::optional<Basis>& start);
  void load(const Model& model);
  void stop_before_simplex();
  void check_copy();
  void confirm();
  void retreat_from_sides(int round);
  void run_simplex(double work = infinity);
  bool race(const Model& reduced);
  void review_allowance();
  void adopt(const Solution& interior);
  void run_rival(const Model& reduced);
  bool is_at_limit() const { return solution_.status == monitor_status_; }
  bool is_settled() const { return is_at_limit() || checked_.status != Status::stalled; }
  bool lacks_feasible_point() const {
    return checked_.x.empty() &&
           (solution_.status == Status::optimal || solution_.status == Status::unbounded);
  }
  void keep_best_point();
  void report_end();
  double magnitude_of_row(int i) const;

  const Model& model_;
  Method method_;
  const Settings& settings_;
  Monitor& monitor_;
  Solution& solution_;
  const Rival* rival_;
  const Model* unestimated_ = nullptr;  // in a race, until the rival's work has been estimated
  KeptLinearRoute::Workspace& work_;
  SparseSimplex& simplex_ = work_.simplex;
  double earlier_work_ = simplex_.work();  // on other models
  SimplexLimits limits_;
  std::optional<Status> monitor_status_;
  FinalCheck& check_ = work_.check;
  Solution& checked_ = work_.checked;
  Evaluation point_;
};

// Returns a basis to go on from, if one is needed and the simplex has left one worth having.
std::optional<Basis> LinearRoute::solve_presolved() {
  const Model& reduced = work_.reduced;
  Postsolve& postsolve = work_.postsolve;
  const bool is_loaded = run_watched(monitor_, [&] {
    presolve_linear(model_, work_.presolve, work_.reduced, postsolve);
    if (!work_.is_kept) work_.presolve = {};
    load(reduced);
  });
  if (!is_loaded) {
    stop_before_simplex();
    return std::nullopt;
  }
  const bool is_vertex = race(reduced);
  Vector& duals = solution_.multipliers.rows;
  const auto price = [&](double cost_weight) -> const Vector& {
    work_.slopes = reduced.cost;
    for (double& slope : work_.slopes) slope *= cost_weight;
    for (int i = 0; i < reduced.row_count(); ++i)
      reduced.rows.sparse().row(i).add_to(-duals[i], work_.slopes.data());
    return work_.slopes;
  };
  if (solution_.status == Status::infeasible) {
    postsolve.restore_certificate(duals, price(0.0));
  } else {
    postsolve.restore_duals(duals, is_vertex ? simplex_.reduced_costs() : price(1.0));
    postsolve.restore_point(solution_.x);
  }
  if (solution_.status == Status::unbounded) postsolve.restore_ray(solution_.ray);
  confirm();
  if (is_settled() || solution_.status != Status::optimal || !is_vertex) return std::nullopt;
  return postsolve.restore_basis(model_, solution_.x, simplex_);
}

// Returns whether the solution is the simplex's. It is the rival's if that finds no optimum to
// exist, or has a point from which the simplex then comes to no end.
bool LinearRoute::race(const Model& reduced) {
  if (rival_ != nullptr) unestimated_ = &reduced;
  run_simplex(rival_ != nullptr ? share_before_rival * rival_->least_work(reduced) : infinity);
  unestimated_ = nullptr;
  if (rival_ == nullptr || solution_.status != Status::stalled || simplex_.work() <= limits_.work)
    return true;
  run_rival(reduced);
  Solution& interior = work_.interior;
  if (interior.status == Status::infeasible || interior.status == Status::unbounded) {
    adopt(interior);
    return false;
  }
  const bool has_point = interior.has_multipliers && !interior.x.empty();
  if (has_point) {
    solution_.statistics.method = Method::barrier;
    run_watched(monitor_, [&] {
      Crossover own;
      Crossover& crossover = work_.is_kept ? work_.crossover : own;
      simplex_.set_basis(crossover.find_basis(reduced, interior.x, interior.multipliers.rows));
    });
  }
  run_simplex();
  if (!has_point || !(is_at_limit() || solution_.status == Status::stalled)) return true;
  if (interior.status != Status::optimal) interior.status = solution_.status;
  adopt(interior);
  return false;
}

void LinearRoute::adopt(const Solution& interior) {
  solution_.statistics.method = Method::barrier;
  solution_.status = interior.status;
  solution_.x = interior.x;
  if (interior.status == Status::infeasible) solution_.x.clear();
  solution_.ray = interior.ray;
  if (interior.has_multipliers) solution_.multipliers.rows = interior.multipliers.rows;
}

// The estimate takes an ordering, so it is made only once the simplex has used the least allowance.
void LinearRoute::review_allowance() {
  if (unestimated_ == nullptr || simplex_.work() <= limits_.work) return;
  const Model& reduced = *std::exchange(unestimated_, nullptr);
  run_watched(monitor_, [&] {
    limits_.work = earlier_work_ + share_before_rival * rival_->expected_work(reduced);
  });
}

void LinearRoute::run_rival(const Model& reduced) {
  Settings wanted;
  wanted.gap = settings_.gap;
  wanted.feasibility = settings_.feasibility;
  wanted.threads = settings_.threads;
  wanted = monitor_.nested_settings(wanted);
  wanted.iteration_limit = max_rival_rounds;
  if (monitor_.is_watched()) {
    wanted.callback = [this](const Progress& at) {
      monitor_.report({.iteration = solution_.statistics.pivots, .objective = at.objective});
      return monitor_.stop_reason().has_value();
    };
  }
  Monitor inner(wanted);
  rival_->solve(reduced, wanted, inner, work_.interior);
}

void LinearRoute::solve_as_given(const std::optional<Basis>& start) {
  if (!run_watched(monitor_, [&] { load(model_); })) return stop_before_simplex();
  if (start) simplex_.set_basis(*start);
  run_simplex();
  confirm();
  if (is_settled()) return;
  simplex_.sharpen_duals();
  run_simplex();
  confirm();
  for (int round = 1; round <= max_retreats && lacks_feasible_point(); ++round) {
    Solution before = solution_;
    retreat_from_sides(round);
    run_simplex();
    // If tightening the rows has changed the status, that status is not the model's.
    const bool has_failed = solution_.status != before.status && !is_at_limit();
    before.statistics = solution_.statistics;
    if (has_failed) solution_ = before;
    confirm();
    if (has_failed) return;
  }
}

// Multipliers of zero still prove what the bounds alone allow.
void LinearRoute::stop_before_simplex() {
  monitor_status_ = monitor_.stop_reason();
  solution_.status = monitor_status_.value_or(Status::stalled);
  solution_.x.resize(model_.variable_count());
  solution_.multipliers.rows.resize(model_.row_count());
  solution_.has_multipliers = true;
}

void LinearRoute::load(const Model& model) {
  simplex_.reset(model.cost, model.lower, model.upper);
  simplex_.set_feasibility(settings_.feasibility);
  simplex_.add_rows(model.rows, model.row_lower, model.row_upper);
  simplex_.observe([this, offset = model.offset](std::int64_t pivots, double objective) {
    review_allowance();
    monitor_.report(
        {.iteration = solution_.statistics.pivots + pivots, .objective = objective + offset});
  });
}

double LinearRoute::magnitude_of_row(int i) const {
  double magnitude = 0.0;
  model_.rows.for_each_in_row(
      i, [&](int j, double entry) { magnitude += std::abs(entry * solution_.x[j]); });
  return magnitude;
}

// The mere rounding of a row with huge terms can exceed the tolerance. An inequality escapes that
// by aiming a few units in the last place inside its sides.
void LinearRoute::retreat_from_sides(int round) {
  for (int i = 0; i < model_.row_count(); ++i) {
    const double error = round * std::numeric_limits<double>::epsilon() * magnitude_of_row(i);
    const double lower = model_.row_lower[i] + error;
    const double upper = model_.row_upper[i] - error;
    if (2.0 * error > settings_.feasibility && lower <= upper)
      simplex_.set_row_bounds(i, lower, upper);
  }
}

void LinearRoute::run_simplex(double work) {
  Statistics& statistics = solution_.statistics;
  limits_ = {&monitor_, settings_.iteration_limit - statistics.pivots, infinity,
             earlier_work_ + work};
  const std::int64_t before = simplex_.pivot_count();
  const SimplexStatus status = method_ == Method::primal_simplex ? simplex_.solve_by_primal(limits_)
                                                                 : simplex_.solve(limits_);
  statistics.iterations = statistics.pivots += simplex_.pivot_count() - before;
  solution_.x = simplex_.x();
  solution_.multipliers.rows = simplex_.row_duals();
  solution_.has_multipliers = true;
  if (status == SimplexStatus::optimal) {
    solution_.status = Status::optimal;
  } else if (status == SimplexStatus::infeasible) {
    solution_.status = Status::infeasible;
    solution_.x.clear();
  } else if (status == SimplexStatus::unbounded) {
    solution_.status = Status::unbounded;
    solution_.ray = simplex_.ray();
  } else {
    monitor_status_ = monitor_.stop_reason(statistics.pivots);
    solution_.status = monitor_status_.value_or(Status::stalled);
  }
}

// What the check had to refine is kept, so that the final one need not do it again.
void LinearRoute::check_copy() {
  check_.confirm(model_, settings_, monitor_, checked_ = solution_);
  if (checked_.status == Status::optimal) {
    solution_.x = checked_.x;
    solution_.multipliers = checked_.multipliers;
  }
  FinalCheck::present(model_, checked_);
}

// At a limit there is no next step to decide on, and no time to spare.
void LinearRoute::confirm() {
  if (!is_at_limit()) check_copy();
  if (!lacks_feasible_point()) return;
  round_into_rows(model_, settings_.feasibility, monitor_, solution_.x);
  check_copy();
}

// The caller's start, if it is feasible and the vertex at the limit is not, or is worse.
void LinearRoute::keep_best_point() {
  if (settings_.start.empty()) return;
  check_copy();
  point_.evaluate(model_, settings_.start);
  const double sense = model_.maximize ? -1.0 : 1.0;
  if (point_.is_feasible(settings_.feasibility) &&
      !(sense * checked_.objective <= point_.objective()))
    solution_.x = settings_.start;
}

void LinearRoute::report_end() {
  if (!monitor_.is_watched()) return;
  check_copy();
  const double sense = model_.maximize ? -1.0 : 1.0;
  monitor_.report({.iteration = solution_.statistics.pivots,
                   .x = checked_.x.empty() ? nullptr : &checked_.x,
                   .objective = sense * checked_.objective,
                   .bound = sense * checked_.bound,
                   .violation = checked_.violation});
}

}  // namespace

void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution, const Basis* start,
                         const Rival* rival) {
  KeptLinearRoute::Workspace work;
  LinearRoute(model, method, settings, monitor, solution, rival, work).run(start);
}

KeptLinearRoute::KeptLinearRoute() = default;
KeptLinearRoute::~KeptLinearRoute() = default;

void KeptLinearRoute::solve(const Model& model, const Settings& settings, Monitor& monitor,
                            Solution& solution, const Rival* rival) {
  if (!workspace_) workspace_ = std::make_unique<Workspace>();
  workspace_->is_kept = true;
  solution.reset();
  solution.statistics.method = Method::dual_simplex;
  LinearRoute(model, Method::dual_simplex, settings, monitor, solution, rival, *workspace_)
      .run(nullptr);
}

void move_to_vertex(const Model& model, const Settings& settings, Monitor& monitor,
                    Solution& solution) {
  Basis basis;
  if (!run_watched(monitor, [&] {
        basis = Crossover().find_basis(model, solution.x, solution.multipliers.rows);
      }))
    return;
  Settings wanted;
  wanted.gap = settings.gap;
  wanted.feasibility = settings.feasibility;
  wanted = monitor.nested_settings(wanted);
  Monitor inner(wanted);
  Solution vertex;
  solve_sparse_linear(model, Method::dual_simplex, wanted, inner, vertex, &basis);
  FinalCheck().confirm(model, wanted, inner, vertex);
  solution.statistics.pivots += vertex.statistics.pivots;
  vertex.statistics = solution.statistics;
  if (vertex.status == Status::optimal) solution = std::move(vertex);
}

}  // namespace kelley
