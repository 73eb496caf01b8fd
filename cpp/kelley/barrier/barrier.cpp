#include "kelley/barrier/barrier.hpp"

#include <cmath>

#include "kelley/barrier/central_path.hpp"
#include "kelley/barrier/starting_point.hpp"
#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/point_refinement.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/proof.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"
#include "kelley/model/watched.hpp"

namespace kelley {
namespace {

using barrier::CentralPath;
using barrier::ConicForm;
using barrier::Reach;

// A path ends after this many rounds, or this many in which its complementarity does not halve, or
// when that is far below anything that floating point resolves.
constexpr int most_rounds = 400;
constexpr int most_idle_rounds = 25;
constexpr double least_remaining = 1e-40;
// Rounds near the end are cheap for what they gain, and a point that uses all of its tolerance can
// have an objective far below the optimum. So the method aims at this share of both tolerances, and
// spends up to this many rounds on that once it has an answer.
constexpr double polish_share = 1e-2;
constexpr int most_polish_rounds = 4;
// A refinement costs several rounds. After one has failed, the next waits until the path has come
// this much nearer to its end.
constexpr double progress_between_refinements = 1e-2;
// A violation of this many tolerances for each unit of the largest variable can be refined away.
constexpr double refinable_violation = 1e-2;
// The last point of a path is refined if it is this many tolerances from an answer.
constexpr double refinable_error = 1e3;
// Multipliers may have to grow much faster than x, on the way to a certificate.
constexpr Reach long_reach = {300.0, 1e4};
// A path that stalls has often drifted far along a direction that nothing holds, until rounding
// hides the residuals. Without an interior the multipliers have one too. So a second path keeps its
// steps shorter.
constexpr Reach short_reach = {3.0, 3.0};
// A natural unit this far from one is worth a path of its own.
constexpr double odd_unit = 1e3;
// Kappa beyond this multiple of its first value suggests that there is no optimum.
constexpr double clear_divergence = 1e6;
// Entries of a ray below this share of the largest are what is left of the starting point.
constexpr double ray_noise = 1e-9;

void refuse_oracles(const Model& model) {
  if (model.has(ConvexFunction::Kind::oracle)) {
    throw ProblemError(
        "method 'barrier' cannot take an oracle, which has no curvature; use 'level'");
  }
}

// Calls is_done() at each point of the path, until that returns true or the path ends.
template <class Judge>
void follow(CentralPath& path, const Judge& is_done) {
  if (!path.start()) return;
  double mark = infinity;
  for (int round = 0, idle = 0; !is_done(round); ++round) {
    idle = path.remaining() < 0.5 * mark ? 0 : idle + 1;
    if (idle == 0) mark = path.remaining();
    if (round == most_rounds || idle == most_idle_rounds || mark < least_remaining) return;
    if (!path.advance()) return;
  }
}

Model linear_part(const Model& model) {
  Model linear = model;
  linear.curved_objective = nullptr;
  linear.constraints.clear();
  return linear;
}

// A point at which the form can be built. Rows often keep a function's argument in its domain, so
// the centre of the linear part is the second place to look.
std::optional<Vector> find_start(const Model& model, const Settings& settings, Monitor& monitor) {
  Vector x = barrier::nearest_to_origin(model);
  if (!barrier::has_smooth_functions(model)) return x;
  if (!settings.start.empty()) x = settings.start;
  barrier::move_inside_bounds(model, 1.0, x);
  if (barrier::is_in_domain(model, x)) return x;
  if (std::optional<Vector> center = find_interior_point(linear_part(model), settings, monitor)) {
    x = std::move(*center);
    barrier::move_inside_bounds(model, settings.feasibility, x);
  }
  bool is_found = false;
  run_watched(monitor, [&] { is_found = barrier::find_point_in_domain(model, x); });
  return is_found ? std::optional(x) : std::nullopt;
}

// Judges the points of a path on the user's data, and keeps the best in the solution.
class Run {
 public:
  Run(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution)
      : model_(model), settings_(settings), monitor_(monitor), solution_(solution) {}

  void solve() {
    if (!settings_.start.empty()) {
      x_ = settings_.start;
      barrier::move_inside_bounds(model_, 0.0, x_);
      judge_point(false);
    }
    const std::optional<Vector> start = find_start(model_, settings_, monitor_);
    if (start) {
      try_paths(*start);
    } else {
      check_linear_part();
    }
    conclude(start.has_value());
  }

 private:
  // The iterate of a path that would be nearest to an answer if it were refined.
  struct Candidate {
    Vector x;
    Multipliers multipliers;
    double error = infinity;  // in tolerances
    bool is_refined = false;
  };

  bool has_point() const { return best_objective_ < infinity; }
  bool is_open() const {
    return best_error_ > 1.0 && !is_infeasible_ && !(has_ray_ && has_point()) && !stop_;
  }

  // Equilibration has many fixed points, and does not undo a scaling of the variables. So paths are
  // tried in their natural units, as given, and in the sizes that the last path has found.
  void try_paths(const Vector& start) {
    Vector natural = natural_units(model_);
    if (!are_odd(natural)) natural.clear();
    for (const Reach reach : {long_reach, short_reach}) {
      attempt(start, reach, natural);
      if (is_acceptable_) return;
      if (!natural.empty()) attempt(start, reach, {});
      for (int k = 0; k < 2 && !is_acceptable_ && is_open(); ++k) {
        const Vector found = units_of_last_point();
        if (are_odd(found)) attempt(start, reach, found);
      }
    }
  }

  static bool are_odd(const Vector& units) {
    return std::ranges::any_of(units,
                               [](double unit) { return std::max(unit, 1.0 / unit) > odd_unit; });
  }

  Vector units_of_last_point() const {
    Vector units = last_x_;
    for (double& unit : units) unit = std::exp2(std::logb(std::clamp(std::abs(unit), 1.0, 1e30)));
    return units;
  }

  void attempt(const Vector& start, Reach reach, const Vector& units) {
    if (is_open() && !has_ray_) {
      follow_path(start, true, reach, units);
      last_x_ = x_;
    }
    // The objective only blurs a certificate, and a ray is of no use without a feasible point.
    if (is_open() && !has_point())
      follow_path(start, false, {reach.primal, long_reach.dual}, units);
  }

  void follow_path(const Vector& start, bool has_objective, Reach reach, const Vector& units) {
    candidate_ = {};
    polish_rounds_ = 0;
    refinement_mark_ = certificate_mark_ = infinity;
    run_watched(monitor_, [&] {
      ConicForm form(model_, start, has_objective, settings_.feasibility, units);
      CentralPath path(form, reach);
      follow(path, [&](int round) { return judge_round(form, path, has_objective, round); });
    });
    stop_ = monitor_.stop_reason();
    if (is_open() && candidate_.error <= refinable_error) refine_candidate();
  }

  // Returns whether the path has served its purpose, or has to stop.
  bool judge_round(const ConicForm& form, const CentralPath& path, bool has_objective, int round) {
    form.restore_point(path.x(), x_);
    form.restore_multipliers(x_, x_, path.z(), multipliers_);
    judge_point(has_objective);
    if (has_objective) {
      note_candidate();
    } else if (!has_point() && path.remaining() < 1e-10 && path.divergence() < 1.0 &&
               path.remaining() < refinement_mark_) {
      refinement_mark_ = progress_between_refinements * path.remaining();
      if (refine_point(settings_.feasibility, monitor_, point_)) keep_if_best(-infinity, false);
    }
    if (round > 0) report_round();
    if (std::min(best_error_, candidate_.error) <= 1.0) ++polish_rounds_;
    if (best_error_ <= polish_share) return true;
    if (candidate_.error <= polish_share || polish_rounds_ > most_polish_rounds) {
      if (best_error_ > 1.0 && candidate_.error < refinement_mark_) refine_candidate();
      if (best_error_ <= 1.0) return true;
    }
    if (!has_point() && path.divergence() > 1.0 && judge_certificate(form, path)) return true;
    if (has_objective && path.divergence() > clear_divergence && judge_ray(form, path)) return true;
    if (!has_objective && has_point()) return true;
    return monitor_.stop_reason(solution_.statistics.iterations).has_value();
  }

  void note_candidate() {
    const double violation =
        point_.strict_violation() / std::max(1.0, refinable_violation * largest_magnitude(x_));
    const double error = std::max(optimality_error(point_, multipliers_, proof_.estimate(point_)) /
                                      aimed_gap(point_, settings_.gap),
                                  violation / settings_.feasibility);
    if (error < candidate_.error) candidate_ = {x_, multipliers_, error};
  }

  void refine_candidate() {
    if (std::exchange(candidate_.is_refined, true)) return;
    refinement_mark_ = progress_between_refinements * candidate_.error;
    point_.evaluate(model_, candidate_.x);
    multipliers_ = candidate_.multipliers;
    keep_if_best(refine_answer(settings_, monitor_, point_, multipliers_), true);
  }

  // No point may be in the functions' domains because none satisfies the rows.
  void check_linear_part() {
    const Model linear = linear_part(model_);
    Run run(linear, settings_, monitor_, solution_);
    run.follow_path(barrier::nearest_to_origin(linear), false, long_reach, {});
    is_infeasible_ = run.is_infeasible_;
    stop_ = run.stop_;
    if (!is_infeasible_) solution_.x.clear();
  }

  void judge_point(bool has_duals) {
    point_.evaluate(model_, x_);
    keep_if_best(has_duals ? proof_.bound(point_, multipliers_) : -infinity, has_duals);
  }

  // Of point_, and the bound that multipliers_ prove.
  void keep_if_best(double bound, bool has_duals) {
    solution_.bound = std::max(solution_.bound, bound);
    if (!point_.is_feasible(settings_.feasibility)) return;
    const double objective = point_.objective();
    const double gap = has_duals ? optimality_error(point_, multipliers_, bound) : infinity;
    const double error = std::max(gap / aimed_gap(point_, settings_.gap),
                                  point_.strict_violation() / settings_.feasibility);
    const bool is_acceptable =
        gap <= std::min(allowed_gap(model_, objective, settings_.gap),
                        aimed_gap(point_, settings_.gap) / tolerance::zero_objective);
    const bool is_better =
        is_acceptable != is_acceptable_ ? is_acceptable
        : is_acceptable || error <= refinable_error || best_error_ <= refinable_error
            ? error < best_error_
            : objective < best_objective_;
    if (!is_better) return;
    is_acceptable_ = is_acceptable;
    best_error_ = error;
    best_objective_ = objective;
    solution_.x = point_.x();
    solution_.multipliers = multipliers_;
    solution_.has_multipliers = has_duals;
  }

  void report_round() {
    monitor_.report({.iteration = ++solution_.statistics.iterations,
                     .x = &x_,
                     .objective = point_.objective(),
                     .bound = solution_.bound,
                     .violation = point_.violation()});
  }

  // At the origin, since a point that has run far away would blur the proof with its rounding.
  bool judge_certificate(const ConicForm& form, const CentralPath& path) {
    if (!(dot(form.sides(), path.z()) < 0.0)) return false;
    if (origin_.x().empty()) origin_.evaluate(model_, barrier::nearest_to_origin(model_));
    form.restore_multipliers(x_, origin_.x(), path.z(), multipliers_);
    std::erase_if(multipliers_.tangents, [](const Tangent& cut) { return cut.function < 0; });
    const double largest =
        std::max(largest_magnitude(multipliers_.rows), largest_magnitude(multipliers_.constraints));
    if (!(largest > 0.0)) return false;
    for (double& y : multipliers_.rows) y /= largest;
    for (double& y : multipliers_.constraints) y /= largest;
    for (Tangent& tangent : multipliers_.tangents) tangent.weight /= largest;
    is_infeasible_ = proof_.proves_infeasible(origin_, multipliers_);
    if (!is_infeasible_ && path.divergence() > clear_divergence &&
        path.remaining() < certificate_mark_) {
      certificate_mark_ =
          progress_between_refinements * progress_between_refinements * path.remaining();
      is_infeasible_ = refine_certificate(origin_, monitor_, multipliers_);
    }
    if (is_infeasible_) {
      solution_.x = origin_.x();
      solution_.multipliers = multipliers_;
      solution_.has_multipliers = true;
    }
    return is_infeasible_;
  }

  // Keeps the direction of x if the objective falls along it, and returns whether it is a ray.
  bool judge_ray(const ConicForm& form, const CentralPath& path) {
    if (!(dot(form.cost(), path.x()) < dot(form.sides(), path.z()))) return false;
    Vector& ray = solution_.ray;
    form.restore_direction(path.x(), ray);
    const double largest = largest_magnitude(ray);
    for (int j = 0; j < ray.size(); ++j) {
      const bool is_blocked = std::isfinite(ray[j] > 0.0 ? model_.upper[j] : model_.lower[j]);
      ray[j] = is_blocked || std::abs(ray[j]) <= ray_noise * largest ? 0.0 : ray[j] / largest;
    }
    has_ray_ = is_improving_ray(model_, ray);
    return has_ray_;
  }

  void conclude(bool has_started) {
    // The final check may also accept a gap that is rounding error.
    if (is_acceptable_ || (best_error_ <= refinable_error && !stop_)) {
      solution_.status = Status::optimal;
    } else if (is_infeasible_) {
      solution_.status = Status::infeasible;
    } else if (stop_) {
      solution_.status = *stop_;
    } else if (has_point() && !solution_.ray.empty() && solution_.bound == -infinity) {
      solution_.status = Status::unbounded;
    } else {
      solution_.status = Status::stalled;
      if (!has_started) solution_.message = "no point was found at which every function is defined";
    }
  }

  const Model& model_;
  const Settings& settings_;
  Monitor& monitor_;
  Solution& solution_;

  Vector last_x_;  // of the last path with an objective
  Vector x_;
  Multipliers multipliers_;
  Evaluation point_;
  Evaluation origin_;
  Proof proof_;

  double best_objective_ = infinity;
  double best_error_ = infinity;  // the larger of the gap and the violation, in tolerances
  bool is_acceptable_ = false;    // to the final check, if not as good as was aimed at
  Candidate candidate_;
  double refinement_mark_ = infinity;
  double certificate_mark_ = infinity;
  int polish_rounds_ = 0;
  bool is_infeasible_ = false;
  bool has_ray_ = false;
  std::optional<Status> stop_;
};

bool is_interior(const Evaluation& point, double feasibility) {
  const Model& model = point.model();
  for (int i = 0; i < model.constraint_count(); ++i) {
    const double depth = feasibility * std::min(1.0, model.constraints[i]->size());
    if (!(point.constraint_value(i) < -depth)) return false;
  }
  return point.is_feasible(polish_share * feasibility);
}

}  // namespace

void solve_by_barrier(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution) {
  refuse_oracles(model);
  solution.reset();
  solution.statistics.method = Method::barrier;
  Run(model, settings, monitor, solution).solve();
}

// Without an objective the path ends in the relative interior of the feasible set.
std::optional<Vector> find_interior_point(const Model& model, const Settings& settings,
                                          Monitor& monitor) {
  refuse_oracles(model);
  for (int j = 0; j < model.variable_count(); ++j) {
    if (!(model.upper[j] - model.lower[j] >= 0.0)) return std::nullopt;
  }
  const std::optional<Vector> start = find_start(model, settings, monitor);
  if (!start) return std::nullopt;
  Evaluation point;
  Vector x;
  bool is_found = false;
  run_watched(monitor, [&] {
    ConicForm form(model, *start, false, settings.feasibility);
    CentralPath path(form, long_reach);
    follow(path, [&](int round) {
      form.restore_point(path.x(), x);
      point.evaluate(model, x);
      is_found = is_interior(point, settings.feasibility);
      // The first points are feasible only by luck, and need not be central.
      return (is_found && round > 0 && path.remaining() < polish_share) ||
             monitor.stop_reason().has_value();
    });
  });
  return is_found ? std::optional(x) : std::nullopt;
}

}  // namespace kelley
