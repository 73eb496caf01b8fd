#include "kelley/barrier/path_search.hpp"

#include <cmath>

#include "kelley/barrier/starting_point.hpp"
#include "kelley/check/dual_refinement.hpp"
#include "kelley/check/ray.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/spare_anchors.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/units.hpp"
#include "kelley/model/watched.hpp"

namespace kelley::barrier {
namespace {

// A path ends after this many rounds, or this many in which its complementarity does not halve, or
// when that is far below anything that floating point resolves.
constexpr int max_rounds = 400;
constexpr int max_idle_rounds = 25;
constexpr double min_remaining = 1e-40;
// Bounds are proven once a path has at most this much of its complementarity left.
constexpr double first_proof = 1e-3;
// A round is fast if it leaves less than this fraction of that.
constexpr double fast_progress = 0.5;
// A refinement of a point without an objective, or of a certificate, is tried once the path has at
// most this much of its complementarity left, and again each time that has fallen by this factor.
constexpr double first_refinement = 1e-10;
constexpr double refinement_spacing = 1e-4;
// A point counts as central once this much is left, and meets the rows to this much of the
// tolerance.
constexpr double centered_fraction = 1e-2;
// A natural unit this far from one is worth a path of its own.
constexpr double odd_unit = 1e3;
// A path may end far short of a huge optimum, and so the sizes that it finds are tried this often.
constexpr int max_rescalings = 2;
// Kappa beyond this multiple of its first value suggests that there is no optimum.
constexpr double clear_divergence = 1e6;
// Entries of a ray below this fraction of the largest are what is left of the starting point.
constexpr double ray_noise = 1e-9;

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

// Writes a point at which the form can be built, if it finds one. Rows often keep a function's
// argument in its domain, so the centre of the linear part is the second place to look.
bool find_start(const Model& model, const Settings& settings, Monitor& monitor, Vector& x) {
  move_nearest_to_origin(model, x);
  if (!has_smooth_functions(model)) return true;
  if (!settings.start.empty()) x = settings.start;
  move_inside_bounds(model, 1.0, x);
  if (is_in_domain(model, x)) return true;
  if (std::optional<Vector> center = search_interior(linear_part(model), settings, monitor)) {
    x = std::move(*center);
    move_inside_bounds(model, settings.feasibility, x);
  }
  bool is_found = false;
  run_watched(monitor, [&] { is_found = find_point_in_domain(model, x); });
  return is_found;
}

bool are_odd(const Vector& units) {
  return std::ranges::any_of(units,
                             [](double unit) { return std::max(unit, 1.0 / unit) > odd_unit; });
}

void write_units_of(const Vector& x, Vector& units) {
  units = x;
  for (double& entry : units)
    entry = std::exp2(std::logb(std::clamp(std::abs(entry), 1.0, tolerance::infinite_bound)));
}

// The state of one search.
class Run {
 public:
  Run(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution,
      SearchWorkspace& work)
      : model_(model), settings_(settings), monitor_(monitor), solution_(solution), work_(work) {
    x_.clear();
    work_.found_units.clear();
  }

  void solve() {
    if (!settings_.start.empty()) {
      x_ = settings_.start;
      move_inside_bounds(model_, 0.0, x_);
      best_.offer_point(x_, false);
    }
    const bool has_start = find_start(model_, settings_, monitor_, work_.start);
    if (has_start) {
      try_paths(work_.start);
    } else {
      check_linear_part();
    }
    conclude(has_start);
  }

 private:
  bool is_open() const {
    return !best_.is_optimal() && !is_infeasible_ && !(has_ray_ && best_.has_point()) && !stop_;
  }

  // Equilibration has many fixed points, and does not undo a scaling of the variables. So paths are
  // tried in the units as given, in the natural ones, and in the sizes that the last path found.
  void try_paths(const Vector& start) {
    Vector natural;
    for (const Reach reach : policy_.reaches) {
      attempt(start, reach, {});
      if (is_open() && natural.empty()) natural = natural_units(model_);
      if (are_odd(natural)) attempt(start, reach, natural);
      for (int k = 0; k < max_rescalings && !best_.is_acceptable() && are_odd(work_.found_units);
           ++k)
        attempt(start, reach, Vector(work_.found_units));
      if (best_.is_acceptable()) return;
    }
  }

  void attempt(const Vector& start, Reach reach, const Vector& units) {
    if (is_open() && !has_ray_) {
      follow_path(start, true, reach, units);
      write_units_of(x_, work_.found_units);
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
    const bool has_ended = run_watched(monitor_, [&] {
      form_.load(model_, start, has_objective, settings_.feasibility, units);
      path_.load(reach, settings_.threads);
      follow(path_, [&](int round) { return judge_round(has_objective, round); });
    });
    if (!is_judged_ && !is_infeasible_) offer(path_.x(), path_.z());
    if (has_ended && has_objective && !policy_.refines() && is_open()) settle_last_point();
    if (!monitor_.stop_reason() && is_open()) best_.end_path();
    stop_ = monitor_.stop_reason();
  }

  // Returns whether the path has served its purpose, or has to stop.
  bool judge_round(bool has_objective, int round) {
    bool is_done = false;
    is_judged_ = true;
    if (has_objective && is_worth_proving()) {
      offer(path_.x(), path_.z());
      if (best_.wants_settled_duals()) offer_settled_duals();
      is_done = best_.end_round();
    } else if (has_objective && monitor_.is_watched()) {
      offer(path_.x(), path_.z());
    } else if (!has_objective || path_.divergence() > 1.0) {
      form_.restore_point(path_.x(), x_);
      best_.offer_point(x_, !has_objective && path_.divergence() < 1.0 && is_time_to_refine());
      is_done = !has_objective && best_.has_point();
    } else {
      is_judged_ = false;
    }
    last_remaining_ = path_.remaining();
    if (round > 0) report_round();
    if (is_done) return true;
    if (!best_.has_point() && path_.divergence() > 1.0 && judge_certificate()) return true;
    if (has_objective && path_.divergence() > clear_divergence && judge_ray()) return true;
    return monitor_.stop_reason(solution_.statistics.iterations).has_value();
  }

  // Short of an answer, that may still prove a useful bound.
  void settle_last_point() {
    if (monitor_.stop_reason() || path_.remaining() > first_proof || path_.divergence() > 1.0)
      return;
    run_watched(monitor_, [&] { offer_settled_duals(); });
  }

  bool settle_duals() { return path_.settle_duals(work_.settled_x, work_.settled_z); }

  void offer_settled_duals() {
    if (settle_duals()) offer(work_.settled_x, work_.settled_z);
  }

  void offer(const Vector& x, const Vector& z) {
    form_.restore_point(x, x_);
    form_.restore_multipliers(x_, x_, z, multipliers_);
    best_.offer(x_, multipliers_);
  }

  // With many small cones a proof costs as much as a round. Early ones are weak, and are made only
  // for a caller who may see them.
  bool is_worth_proving() const {
    if (path_.remaining() > first_proof) return false;
    if (path_.remaining() > fast_progress * last_remaining_ || path_.divergence() > 1.0)
      return true;
    const double size =
        std::max({std::abs(path_.objective()), std::abs(model_.offset),
                  tolerance::zero_objective * std::min(1.0, model_.objective_size)});
    return path_.gap() <= policy_.unfinished_gap * settings_.gap * size;
  }

  bool is_time_to_refine() {
    if (!(path_.remaining() < next_refinement_)) return false;
    next_refinement_ = refinement_spacing * path_.remaining();
    return true;
  }

  // No point may be in the functions' domains because none satisfies the rows.
  void check_linear_part() {
    const Model linear = linear_part(model_);
    SearchWorkspace work;
    Run run(linear, settings_, monitor_, solution_, work);
    move_nearest_to_origin(linear, work.start);
    run.follow_path(work.start, false, long_reach, {});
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

  bool judge_certificate() {
    if (!(dot(form_.sides, path_.z()) < 0.0)) return false;
    if (policy_.refines()) {
      return is_certificate(path_.z(),
                            path_.divergence() > clear_divergence && is_time_to_refine());
    }
    if (is_certificate(path_.z(), false)) return true;
    return path_.divergence() > clear_divergence && is_time_to_refine() && settle_duals() &&
           is_certificate(work_.settled_z, false);
  }

  // At the origin, since a point that has run far away would blur the proof with its rounding.
  bool is_certificate(const Vector& z, bool refines) {
    if (!has_origin_) {
      move_nearest_to_origin(model_, work_.origin_x);
      origin_.evaluate(model_, work_.origin_x);
      has_origin_ = true;
    }
    form_.restore_multipliers(x_, origin_.x(), z, multipliers_);
    std::erase_if(multipliers_.tangents, [](const Tangent& cut) { return cut.function < 0; });
    const double largest =
        std::max(largest_magnitude(multipliers_.rows), largest_magnitude(multipliers_.constraints));
    if (!(largest > 0.0)) return false;
    for (double& y : multipliers_.rows) y /= largest;
    for (double& y : multipliers_.constraints) y /= largest;
    for (Tangent& tangent : multipliers_.tangents) tangent.weight /= largest;
    is_infeasible_ = refines ? refine_certificate(origin_, monitor_, multipliers_)
                             : work_.proof.proves_infeasible(origin_, multipliers_);
    if (is_infeasible_) {
      solution_.x = origin_.x();
      copy_multipliers(multipliers_, solution_.multipliers);
      solution_.has_multipliers = true;
    }
    return is_infeasible_;
  }

  // Keeps the direction of x if the objective falls along it, and returns whether it is a ray.
  bool judge_ray() {
    if (!(dot(form_.cost, path_.x()) < dot(form_.sides, path_.z()))) return false;
    Vector& ray = solution_.ray;
    form_.restore_direction(path_.x(), ray);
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
  SearchWorkspace& work_;
  ConicForm& form_ = work_.form;
  CentralPath& path_ = work_.path;
  Vector& x_ = work_.x;
  Multipliers& multipliers_ = work_.multipliers;
  Evaluation& origin_ = work_.origin;
  const PathPolicy& policy_ = PathPolicy::of(model_);
  BestIterate best_{model_, settings_, policy_, monitor_, solution_, work_.best};

  bool has_origin_ = false;
  double next_refinement_ = first_refinement;
  double last_remaining_ = 1.0;
  bool is_judged_ = true;  // whether the current point of the path has been offered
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
  return point.is_feasible(centered_fraction * feasibility);
}

}  // namespace

void search_paths(const Model& model, const Settings& settings, Monitor& monitor,
                  Solution& solution, SearchWorkspace& work) {
  Run(model, settings, monitor, solution, work).solve();
}

// Without an objective the path ends in the relative interior of the feasible set.
std::optional<Vector> search_interior(const Model& model, const Settings& settings,
                                      Monitor& monitor) {
  for (int j = 0; j < model.variable_count(); ++j) {
    if (!(model.upper[j] - model.lower[j] >= 0.0)) return std::nullopt;
  }
  Vector start;
  if (!find_start(model, settings, monitor, start)) return std::nullopt;
  Evaluation point;
  Vector x;
  bool is_found = false;
  run_watched(monitor, [&] {
    ConicForm form;
    CentralPath path(form);
    form.load(model, start, false, settings.feasibility);
    path.load(long_reach, settings.threads);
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

}  // namespace kelley::barrier
