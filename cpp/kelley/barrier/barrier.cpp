#include "kelley/barrier/barrier.hpp"

#include <cmath>

#include "kelley/barrier/best_iterate.hpp"
#include "kelley/barrier/central_path.hpp"
#include "kelley/barrier/clique_model.hpp"
#include "kelley/barrier/small/dense_route.hpp"
#include "kelley/barrier/starting_point.hpp"
#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/check/proof.hpp"
#include "kelley/check/ray.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/errors.hpp"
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
constexpr int max_rounds = 400;
constexpr int max_idle_rounds = 25;
constexpr double min_remaining = 1e-40;
// Bounds are proven once a path has at most this much of its complementarity left.
constexpr double first_proof = 1e-3;
// But not after a round that has left less than this fraction of it, while s'z is still more than
// this fraction of the gap: the next point will be better, and this one would not end the path.
constexpr double fast_progress = 0.5;
constexpr double unfinished_gap = 0.03;
// A path with a semidefinite block ends as soon as it has an answer.
constexpr double unfinished_semidefinite_gap = 3.0;
// A refinement of a point without an objective, or of a certificate, is tried once the path has at
// most this much of its complementarity left, and again each time that has fallen by this factor.
constexpr double first_refinement = 1e-10;
constexpr double refinement_spacing = 1e-4;
// A point counts as central once this much is left, and meets the rows to this much of the
// tolerance.
constexpr double centered_fraction = 1e-2;
// Multipliers may have to grow much faster than x, on the way to a certificate.
constexpr Reach long_reach = {300.0, 1e4};
// A path that stalls has often drifted far along a direction that nothing holds, until rounding
// hides the residuals. Without an interior the multipliers have one too. So a second path keeps its
// steps shorter.
constexpr Reach short_reach = {3.0, 3.0};
// From deeper slacks the dual residual falls ahead of the gap, and from higher multipliers the
// primal one. That costs a round or two, but a path with a semidefinite block may not get far
// enough without it.
constexpr Reach deep_reach = {long_reach.primal, long_reach.dual, 1e4};
constexpr Reach high_reach = {long_reach.primal, long_reach.dual, 1.0, 1e3};
constexpr std::array semidefinite_reaches = {long_reach, high_reach, deep_reach, short_reach};
constexpr std::array usual_reaches = {long_reach, short_reach};
// The violations of overlapping cliques add up, so they get this fraction of the tolerance.
constexpr double clique_feasibility = 0.03;
// A natural unit this far from one is worth a path of its own.
constexpr double odd_unit = 1e3;
// A path may end far short of a huge optimum, and so the sizes that it finds are tried this often.
constexpr int max_rescalings = 2;
// Kappa beyond this multiple of its first value suggests that there is no optimum.
constexpr double clear_divergence = 1e6;
// Entries of a ray below this fraction of the largest are what is left of the starting point.
constexpr double ray_noise = 1e-9;

void refuse_oracles(const Model& model) {
  if (model.has_oracle()) {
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
    if (round == max_rounds || idle == max_idle_rounds || mark < min_remaining) return;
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

bool are_odd(const Vector& units) {
  return std::ranges::any_of(units,
                             [](double unit) { return std::max(unit, 1.0 / unit) > odd_unit; });
}

Vector units_of(Vector x) {
  for (double& entry : x)
    entry = std::exp2(std::logb(std::clamp(std::abs(entry), 1.0, tolerance::infinite_bound)));
  return x;
}

// Follows one path after another, until one gives an optimum, a certificate or a ray.
class Run {
 public:
  Run(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution)
      : model_(model),
        settings_(settings),
        monitor_(monitor),
        solution_(solution),
        best_(model, settings, monitor, solution) {}

  void solve() {
    if (!settings_.start.empty()) {
      x_ = settings_.start;
      barrier::move_inside_bounds(model_, 0.0, x_);
      best_.offer_point(x_, false);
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
  bool is_open() const {
    return !best_.is_optimal() && !is_infeasible_ && !(has_ray_ && best_.has_point()) && !stop_;
  }

  // Equilibration has many fixed points, and does not undo a scaling of the variables. So paths are
  // tried in the units as given, in the natural ones, and in the sizes that the last path found.
  void try_paths(const Vector& start) {
    Vector natural;
    using Reaches = std::span<const Reach>;
    for (const Reach reach : has_semidefinite_ ? Reaches(semidefinite_reaches) : usual_reaches) {
      attempt(start, reach, {});
      if (is_open() && natural.empty()) natural = natural_units(model_);
      if (are_odd(natural)) attempt(start, reach, natural);
      for (int k = 0; k < max_rescalings && !best_.is_acceptable() && are_odd(found_units_); ++k)
        attempt(start, reach, Vector(found_units_));
      if (best_.is_acceptable()) return;
    }
  }

  void attempt(const Vector& start, Reach reach, const Vector& units) {
    if (is_open() && !has_ray_) {
      follow_path(start, true, reach, units);
      found_units_ = units_of(x_);
    }
    // The objective only blurs a certificate, and a ray is of no use without a feasible point.
    if (is_open() && !best_.has_point())
      follow_path(start, false, {reach.primal, long_reach.dual, reach.start, reach.dual_start},
                  units);
  }

  void follow_path(const Vector& start, bool has_objective, Reach reach, const Vector& units) {
    best_.begin_path();
    next_refinement_ = first_refinement;
    is_judged_ = true;
    last_remaining_ = 1.0;
    std::optional<ConicForm> form;
    std::optional<CentralPath> path;
    run_watched(monitor_, [&] {
      form.emplace(model_, start, has_objective, settings_.feasibility, units);
      path.emplace(*form, reach, settings_.threads);
      follow(*path, [&](int round) { return judge_round(*form, *path, has_objective, round); });
    });
    if (!is_judged_ && form && path && !is_infeasible_) offer(*form, path->x(), path->z());
    if (has_semidefinite_ && has_objective && form && path && is_open())
      settle_last_point(*form, *path);
    if (!monitor_.stop_reason() && is_open()) best_.end_path();
    stop_ = monitor_.stop_reason();
  }

  // Returns whether the path has served its purpose, or has to stop.
  bool judge_round(const ConicForm& form, CentralPath& path, bool has_objective, int round) {
    bool is_done = false;
    is_judged_ = true;
    if (has_objective && is_worth_proving(path)) {
      offer(form, path.x(), path.z());
      if (Vector x, z; best_.wants_settled_duals() && path.settle_duals(x, z)) offer(form, x, z);
      is_done = best_.end_round();
    } else if (has_objective && monitor_.is_watched()) {
      offer(form, path.x(), path.z());
    } else if (!has_objective || path.divergence() > 1.0) {
      form.restore_point(path.x(), x_);
      best_.offer_point(x_, !has_objective && path.divergence() < 1.0 && is_time_to_refine(path));
      is_done = !has_objective && best_.has_point();
    } else {
      is_judged_ = false;
    }
    last_remaining_ = path.remaining();
    if (round > 0) report_round();
    if (is_done) return true;
    if (!best_.has_point() && path.divergence() > 1.0 && judge_certificate(form, path)) return true;
    if (has_objective && path.divergence() > clear_divergence && judge_ray(form, path)) return true;
    return monitor_.stop_reason(solution_.statistics.iterations).has_value();
  }

  // Short of an answer, that may still prove a useful bound.
  void settle_last_point(const ConicForm& form, CentralPath& path) {
    if (monitor_.stop_reason() || path.remaining() > first_proof || path.divergence() > 1.0) return;
    run_watched(monitor_, [&] {
      if (Vector x, z; path.settle_duals(x, z)) offer(form, x, z);
    });
  }

  void offer(const ConicForm& form, const Vector& x, const Vector& z) {
    form.restore_point(x, x_);
    form.restore_multipliers(x_, x_, z, multipliers_);
    best_.offer(x_, multipliers_);
  }

  // With many small cones a proof costs as much as a round. Early ones are weak, and are made only
  // for a caller who may see them.
  bool is_worth_proving(const CentralPath& path) const {
    if (path.remaining() > first_proof) return false;
    if (path.remaining() > fast_progress * last_remaining_ || path.divergence() > 1.0) return true;
    const double size =
        std::max({std::abs(path.objective()), std::abs(model_.offset),
                  tolerance::zero_objective * std::min(1.0, model_.objective_size)});
    return path.gap() <= (has_semidefinite_ ? unfinished_semidefinite_gap : unfinished_gap) *
                             settings_.gap * size;
  }

  bool is_time_to_refine(const CentralPath& path) {
    if (!(path.remaining() < next_refinement_)) return false;
    next_refinement_ = refinement_spacing * path.remaining();
    return true;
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

  void report_round() {
    const Evaluation& point = best_.latest();
    monitor_.report({.iteration = ++solution_.statistics.iterations,
                     .x = &point.x(),
                     .objective = point.objective(),
                     .bound = solution_.bound,
                     .violation = point.violation()});
  }

  bool judge_certificate(const ConicForm& form, CentralPath& path) {
    if (!(dot(form.sides, path.z()) < 0.0)) return false;
    if (!has_semidefinite_) {
      return is_certificate(form, path.z(),
                            path.divergence() > clear_divergence && is_time_to_refine(path));
    }
    if (is_certificate(form, path.z(), false)) return true;
    Vector x;
    Vector z;
    return path.divergence() > clear_divergence && is_time_to_refine(path) &&
           path.settle_duals(x, z) && is_certificate(form, z, false);
  }

  // At the origin, since a point that has run far away would blur the proof with its rounding.
  bool is_certificate(const ConicForm& form, const Vector& z, bool refines) {
    if (origin_.x().empty()) origin_.evaluate(model_, barrier::nearest_to_origin(model_));
    form.restore_multipliers(x_, origin_.x(), z, multipliers_);
    std::erase_if(multipliers_.tangents, [](const Tangent& cut) { return cut.function < 0; });
    const double largest =
        std::max(largest_magnitude(multipliers_.rows), largest_magnitude(multipliers_.constraints));
    if (!(largest > 0.0)) return false;
    for (double& y : multipliers_.rows) y /= largest;
    for (double& y : multipliers_.constraints) y /= largest;
    for (Tangent& tangent : multipliers_.tangents) tangent.weight /= largest;
    is_infeasible_ = refines ? refine_certificate(origin_, monitor_, multipliers_)
                             : proof_.proves_infeasible(origin_, multipliers_);
    if (is_infeasible_) {
      solution_.x = origin_.x();
      solution_.multipliers = multipliers_;
      solution_.has_multipliers = true;
    }
    return is_infeasible_;
  }

  // Keeps the direction of x if the objective falls along it, and returns whether it is a ray.
  bool judge_ray(const ConicForm& form, const CentralPath& path) {
    if (!(dot(form.cost, path.x()) < dot(form.sides, path.z()))) return false;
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
    if (best_.is_acceptable() || (best_.is_nearly_optimal() && !stop_)) {
      solution_.status = Status::optimal;
    } else if (is_infeasible_) {
      solution_.status = Status::infeasible;
    } else if (stop_) {
      solution_.status = *stop_;
    } else if (best_.has_point() && !solution_.ray.empty() && solution_.bound == -infinity) {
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
  barrier::BestIterate best_;
  bool has_semidefinite_ = has_semidefinite(model_.constraints);

  Vector found_units_;  // the sizes of the variables at the end of the last path with an objective
  Vector x_;
  Multipliers multipliers_;
  Evaluation origin_;
  Proof proof_;

  double next_refinement_ = first_refinement;
  double last_remaining_ = 1.0;
  bool is_judged_ = true;  // whether the current point of the path has been offered
  bool is_infeasible_ = false;
  bool has_ray_ = false;
  std::optional<Status> stop_;
};

// Returns whether the answer stands, or there is no time for another.
bool solve_by_cliques(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution) {
  std::optional<barrier::CliqueModel> parts;
  run_watched(monitor, [&] { parts.emplace(model); });
  if (!parts || !parts->has_split()) return false;
  Settings own = settings;
  own.start.clear();
  own.feasibility *= clique_feasibility;
  if (settings.callback) {
    own.callback = [&](Progress progress) {
      const Vector x(std::span(progress.x->data(), model.variable_count()));
      progress.x = &x;
      return settings.callback(progress);
    };
  }
  monitor.follow(own);
  Run(parts->model(), own, monitor, solution).solve();
  monitor.follow(settings);
  parts->restore(solution);
  Solution checked = solution;
  FinalCheck().confirm(model, settings, monitor, checked);
  if (checked.status != Status::stalled || monitor.stop_reason()) return true;
  const Statistics spent = solution.statistics;
  solution.reset();
  solution.statistics = spent;
  return false;
}

bool is_interior(const Evaluation& point, double feasibility) {
  const Model& model = point.model();
  for (int i = 0; i < model.constraint_count(); ++i) {
    const double depth = feasibility * std::min(1.0, model.constraints[i]->size());
    if (!(point.constraint_value(i) < -depth)) return false;
  }
  return point.is_feasible(centered_fraction * feasibility);
}

}  // namespace

void solve_by_barrier(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution) {
  refuse_oracles(model);
  solution.reset();
  solution.statistics.method = Method::barrier;
  if (has_semidefinite(model.constraints) &&
      (barrier::solve_small_semidefinite(model, settings, monitor, solution) ||
       solve_by_cliques(model, settings, monitor, solution)))
    return;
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
    CentralPath path(form, long_reach, settings.threads);
    follow(path, [&](int round) {
      form.restore_point(path.x(), x);
      point.evaluate(model, x);
      is_found = is_interior(point, settings.feasibility);
      // The first points are feasible only by luck, and need not be central.
      return (is_found && round > 0 && path.remaining() < centered_fraction) ||
             monitor.stop_reason().has_value();
    });
  });
  return is_found ? std::optional(x) : std::nullopt;
}

}  // namespace kelley
