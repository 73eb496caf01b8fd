#include "kelley/newton/newton_route.hpp"

#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/recession.hpp"
#include "kelley/model/spare_anchors.hpp"
#include "kelley/model/watched.hpp"

namespace kelley {
namespace {

constexpr int first_interval = 2;
// One more round usually brings the reduced costs down to rounding, and costs less than refining.
constexpr int rounds_before_refining = 3;
// Most solves end by this round, and those that do not are seldom far from it.
constexpr int rounds_always_allowed = 12;

}  // namespace

void NewtonRoute::solve(const Model& model, const Settings& settings, Monitor& monitor,
                        std::int64_t max_cut_rounds, Solution& solution, Allowance allowance) {
  best_objective_ = infinity;
  allowance_ = allowance;
  max_rounds_ = std::numeric_limits<std::int64_t>::max();
  solution.status = start(model, settings, monitor, settings.start, nullptr)
                        ? run_newton(settings, monitor, solution)
                        : monitor.stop_reason().value_or(Status::stalled);
  if (solution.status != Status::stalled ||
      is_beyond_allowance(model, solution.statistics.iterations) ||
      settle_by_recession(model, settings, solver_, monitor, solution))
    return;
  master_.reset(model, settings.gap, settings.feasibility, false);
  solution.status = cut(model, settings, monitor, max_cut_rounds, solution);
  solution.statistics.pivots += master_.pivot_count();
}

void NewtonRoute::resume(const Model& model, const Settings& settings, Monitor& monitor,
                         const ActiveSet& guess, Solution& solution) {
  best_objective_ = infinity;
  allowance_ = nullptr;
  max_rounds_ = std::numeric_limits<std::int64_t>::max();
  if (!start(model, settings, monitor, guess.x(), &guess.multipliers())) {
    solution.status = monitor.stop_reason().value_or(Status::stalled);
    return;
  }
  for (int i = 0; i < model.row_count(); ++i) {
    if (const BasisStatus side = guess.sides().rows[i]; side != BasisStatus::basic)
      newton_.guess_row(i, side == BasisStatus::at_lower ? Side::lower : Side::upper);
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (guess.multipliers().constraints[i] < 0.0)
      newton_.guess_row(model.row_count() + i, Side::upper);
  }
  solution.status = run_newton(settings, monitor, solution);
}

// Returns false if the monitor stopped it. That can happen only while large cones are multiplied
// out.
bool NewtonRoute::start(const Model& model, const Settings& settings, Monitor& monitor,
                        const Vector& x, const Multipliers* multipliers) {
  const auto work = [&] { newton_.start(model, settings, x, multipliers); };
  if (model.variable_count() >= min_watched_order && !model.has_oracle())
    return run_watched(monitor, work);
  work();
  return true;
}

// The solution gets the answer with `optimal` or `infeasible`. Otherwise its point and bound change
// only for better ones.
Status NewtonRoute::run_newton(const Settings& settings, Monitor& monitor, Solution& solution) {
  Statistics& statistics = solution.statistics;
  const Model& model = newton_.point().model();
  keep_if_best(settings, solution);
  Status status = Status::stalled;
  bool has_stepped = false;
  int refinable_rounds = 0;
  while (status == Status::stalled && !monitor.stop_reason(statistics.iterations) &&
         !is_beyond_allowance(model, statistics.iterations)) {
    const NewtonRounds::Outcome outcome = newton_.advance(monitor);
    if (outcome == NewtonRounds::Outcome::failed) break;
    const Evaluation& point = newton_.point();
    has_stepped = true;
    ++statistics.iterations;
    statistics.cuts += model.constraint_count();
    if (outcome == NewtonRounds::Outcome::infeasible) {
      status = Status::infeasible;
    } else if (const bool is_feasible = keep_if_best(settings, solution);
               is_feasible || monitor.is_watched()) {
      // The test of the final check, on the same numbers.
      const double bound = newton_.prove_bound();
      solution.bound = std::max(solution.bound, bound);
      const double aim = aimed_gap(point, settings.gap);
      if (is_feasible && optimality_error(point, newton_.multipliers(), bound) <= aim) {
        status = Status::optimal;
      } else if (is_feasible && is_refinable(aim) && ++refinable_rounds == rounds_before_refining &&
                 refine(settings, monitor, solution)) {
        statistics.pivots += newton_.pivot_count();
        return Status::optimal;
      }
      if (monitor.is_watched())
        monitor.report({statistics.iterations - 1, &point.x(), point.objective(), solution.bound,
                        point.violation(), statistics.cuts});
    }
  }
  statistics.pivots += newton_.pivot_count();
  if (status == Status::stalled) {
    if (has_stepped) solution.bound = std::max(solution.bound, newton_.prove_bound());
    if (has_stepped && refine(settings, monitor, solution)) return Status::optimal;
    return monitor.stop_reason().value_or(Status::stalled);
  }
  solution.x = newton_.point().x();
  copy_multipliers(newton_.multipliers(), solution.multipliers);
  solution.has_multipliers = true;
  return status;
}

bool NewtonRoute::is_beyond_allowance(const Model& model, std::int64_t rounds) {
  if (rounds < rounds_always_allowed) return false;
  if (allowance_ != nullptr) max_rounds_ = std::exchange(allowance_, nullptr)(model);
  return rounds >= max_rounds_;
}

// Valid after prove_bound().
bool NewtonRoute::is_refinable(double gap) const {
  const Evaluation& point = newton_.point();
  return optimality_error(point, newton_.multipliers(), newton_.proof().estimate(point)) <= gap;
}

// Returns whether the solution now has an answer that the final check accepts.
bool NewtonRoute::refine(const Settings& settings, Monitor& monitor, Solution& solution) {
  if (!is_worth_refining(newton_.point(), newton_.multipliers(), newton_.proof(), settings.gap))
    return false;
  Evaluation point = newton_.point();
  copy_multipliers(newton_.multipliers(), multipliers_);
  const double bound = refine_answer(settings, monitor, point, multipliers_);
  solution.bound = std::max(solution.bound, bound);
  if (!point.is_feasible(settings.feasibility) ||
      !(optimality_error(point, multipliers_, bound) <= aimed_gap(point, settings.gap)))
    return false;
  solution.x = point.x();
  copy_multipliers(multipliers_, solution.multipliers);
  solution.has_multipliers = true;
  return true;
}

// Returns whether the point is feasible.
bool NewtonRoute::keep_if_best(const Settings& settings, Solution& solution) {
  const Evaluation& point = newton_.point();
  if (!point.is_feasible(settings.feasibility)) return false;
  if (point.objective() < best_objective_) {
    best_objective_ = point.objective();
    solution.x = point.x();
  }
  return true;
}

Status NewtonRoute::cut(const Model& model, const Settings& settings, Monitor& monitor,
                        std::int64_t max_rounds, Solution& solution) {
  Statistics& statistics = solution.statistics;
  std::int64_t next_newton_round = 0;
  for (std::int64_t round = 0; round < max_rounds; ++round) {
    if (monitor.stop_reason(statistics.iterations) ||
        is_beyond_allowance(model, statistics.iterations))
      break;
    const SimplexStatus outcome = master_.solve(&monitor);
    ++statistics.iterations;
    if (outcome == SimplexStatus::infeasible) return hand_over(Status::infeasible, solution);
    if (outcome == SimplexStatus::unbounded) {
      const int added = master_.cut_ray();
      statistics.cuts += added;
      if (added > 0) continue;
    }
    if (outcome != SimplexStatus::optimal) break;

    const Evaluation& point = master_.point();
    solution.bound = std::max(solution.bound, master_.proven_bound());
    monitor.report({statistics.iterations - 1, &point.x(), point.objective(), solution.bound,
                    point.violation(), statistics.cuts});
    const double error =
        std::abs(point.objective() - solution.bound) + master_.priced_violation(point);
    const bool is_converged =
        master_.is_converged() && (model.has_oracle() || error <= settled_gap(point, settings.gap));
    const int added = is_converged ? 0 : master_.cut_trial_point(true);
    statistics.cuts += added;
    if (round >= next_newton_round || added == 0) {
      next_newton_round = 2 * round + first_interval;
      master_.read_multipliers(multipliers_);
      if (!start(model, settings, monitor, point.x(), &multipliers_)) break;
      const Status status = run_newton(settings, monitor, solution);
      if (status == Status::optimal || status == Status::infeasible) return status;
    }
    if (is_converged) return hand_over(Status::optimal, solution);
    if (added == 0) break;
  }
  return monitor.stop_reason().value_or(Status::stalled);
}

Status NewtonRoute::hand_over(Status status, Solution& solution) const {
  if (status == Status::optimal) solution.x = master_.point().x();
  master_.read_multipliers(solution.multipliers);
  solution.has_multipliers = true;
  return status;
}

}  // namespace kelley
