#include "kelley/barrier/face/facial_reduction.hpp"

#include "kelley/barrier/face/dual_polish.hpp"
#include "kelley/barrier/face/face_models.hpp"
#include "kelley/barrier/small/block_diagonal.hpp"
#include "kelley/check/answer_refinement.hpp"
#include "kelley/check/final_check.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"
#include "kelley/model/watched.hpp"

namespace kelley::barrier {
namespace face {
namespace {

// Three dense matrices over the variables are held, which is 400 MB at this size.
constexpr int max_face_variables = 4000;
// Each of the models has an interior, and one that takes more rounds has gone wrong.
constexpr std::int64_t max_face_rounds = 150;
constexpr double direction_accuracy = 1e-7;
// The fractions of the gap that the bound and the point may each use. The rest is for rounding.
constexpr double bound_share = 0.05;
constexpr double point_share = 0.6;
// Any point of the lifted model serves that is not much further out than it must be.
constexpr double lifted_gap = 0.3;
// Steps along the direction are tried from this fraction of the point's size, up to some 1e10 of
// it.
constexpr double first_stride = 1e-6;
constexpr int stride_count = 27;
constexpr double stride_factor = 4.0;

bool suits(const Model& model) {
  return !model.curved_objective && !model.is_discrete() && has_semidefinite(model.constraints) &&
         model.variable_count() <= max_face_variables && !model.has_oracle();
}

// The sign of a matrix that its minors of order two allow to be semidefinite, or else zero.
double likely_sign(SparseRow triangle, int order) {
  Vector diagonal(order);
  for (int e = 0; e < triangle.size(); ++e) {
    const auto [row, column] = position_in_triangle(triangle.indices[e]);
    if (row == column) diagonal[row] = triangle.values[e];
  }
  const auto [least, greatest] = std::ranges::minmax(diagonal);
  for (int e = 0; e < triangle.size(); ++e) {
    const auto [row, column] = position_in_triangle(triangle.indices[e]);
    if (std::pow(triangle.values[e], 2) >
        (1.0 + tolerance::rounding) * diagonal[row] * diagonal[column])
      return 0.0;
  }
  return least >= 0.0 ? 1.0 : greatest <= 0.0 ? -1.0 : 0.0;
}

// The ways in which each variable can move alone, as far as the constraints so far allow.
struct Freedom {
  bool can_rise;
  bool can_fall;
  bool is_in_large_matrix = false;

  void keep_to(double sign) {
    can_rise = can_rise && sign > 0.0;
    can_fall = can_fall && sign < 0.0;
  }
  void keep_within(double entry, double lower, double upper) {
    if (entry != 0.0 && std::isfinite(lower)) keep_to(entry);
    if (entry != 0.0 && std::isfinite(upper)) keep_to(-entry);
  }
  bool moves() const { return can_rise || can_fall; }
};

void keep_semidefinite(const Semidefinite& function, std::vector<Freedom>& freedoms) {
  const SparseMatrix members = function.map().rows.transposed();
  for (int k = 0; k < members.rows(); ++k) {
    Freedom& freedom = freedoms[function.support()[k]];
    if (!freedom.moves() || members.row(k).size() == 0) continue;
    freedom.keep_to(likely_sign(members.row(k), function.order()));
    if (function.order() > BlockDiagonal::max_order) freedom.is_in_large_matrix = true;
  }
}

// Of many points far out, one would pass by the luck of its rounding.
bool is_surely_feasible(const Evaluation& point, double feasibility) {
  const Model& model = point.model();
  for (int i = 0; i < model.constraint_count(); ++i) {
    const Semidefinite* matrix = as_semidefinite(*model.constraints[i]);
    double square = 0.0;
    for (int k = 0; matrix != nullptr && k < matrix->support_size(); ++k)
      square += std::pow(matrix->coefficient_size(k) * point.x()[matrix->support()[k]], 2);
    const double rounding = std::numeric_limits<double>::epsilon() * std::sqrt(square);
    if (!(point.constraint_value(i) + rounding <= feasibility)) return false;
  }
  return point.is_feasible(feasibility);
}

class FaceSearch {
 public:
  FaceSearch(const Model& model, const Settings& settings, const ContinuousSolve& solve,
             Monitor& monitor, Solution& solution)
      : model_(model), settings_(settings), solve_(solve), monitor_(monitor), solution_(solution) {}

  // A certificate ignores the objective, and so may have a smaller face.
  void run() {
    search(model_);
    if (solution_.status == Status::stalled && solution_.x.empty() && !has_face_bound_ &&
        largest_magnitude(model_.cost) > 0.0)
      search(model_.without_objective());
  }

 private:
  // `aim` is the model, or for a certificate the model without its objective.
  void search(const Model& aim) {
    const Parts parts(aim);
    const std::optional<FreeDirection> free = find_direction(parts);
    if (!free) return;
    direction_ = free->direction;
    units_ = parts.units;
    const FaceModels models(aim, parts, *free);
    if (!models.fits()) return;
    const Model reduced = models.reduced();
    Solution found = solve(reduced, bound_share * settings_.gap, settings_.feasibility);
    const bool is_infeasible = found.status == Status::infeasible;
    if (!found.has_multipliers || (!is_infeasible && (&aim != &model_ || found.x.empty()))) return;
    models.restore_multipliers(reduced, found.x, found.multipliers);
    multipliers_ = std::move(found.multipliers);
    found.x.resize(model_.variable_count());
    point_.evaluate(model_, found.x);
    polish_dual(parts, models.free_combinations(), point_, is_infeasible, multipliers_);
    if (is_infeasible) {
      claim(Status::infeasible, {});
    } else {
      find_point(models, found);
    }
  }

  std::optional<FreeDirection> find_direction(const Parts& parts) {
    if (std::ranges::count(parts.is_held, 0) == 0) return std::nullopt;
    const Model model = make_direction_model(parts);
    return sharpen_direction(parts, model, solve(model, direction_accuracy, direction_accuracy));
  }

  void find_point(const FaceModels& models, const Solution& reduced) {
    const double bound = proof_.bound(point_, multipliers_);
    if (bound == -infinity) return;
    // An earlier bound above the face's optimum comes from slopes that were counted as zero.
    if (reduced.status == Status::optimal || bound > solution_.bound) solution_.bound = bound;
    has_face_bound_ = true;
    const double gap = settled_gap(point_, settings_.gap);
    if (walk_out(reduced.x)) return;
    double price = 0.0;
    for (const double multiplier : multipliers_.constraints) price -= multiplier;
    const Solution found =
        solve(models.lifted(bound + point_share * gap - model_.offset), lifted_gap,
              std::min(0.5 * settings_.feasibility, bound_share * gap / price));
    if (!found.x.empty()) walk_out(models.restore_lifted(found.x));
  }

  // Goes along the direction no further than the check needs, since rounding grows on the way.
  bool walk_out(const Vector& start) {
    double size = 0.0;
    for (int j = 0; j < start.size(); ++j) size = std::max(size, std::abs(start[j] / units_[j]));
    if (size == 0.0) size = 1.0;
    for (int k = 0; k <= stride_count; ++k) {
      const double stride = k == 0 ? 0.0 : first_stride * std::pow(stride_factor, k - 1);
      Vector x = start;
      for (int j = 0; j < x.size(); ++j) x[j] += stride * size * units_[j] * direction_[j];
      model_.clip(x);
      point_.evaluate(model_, x);
      if (!is_surely_feasible(point_, settings_.feasibility)) continue;
      keep_if_better();
      const double error =
          optimality_error(point_, multipliers_, proof_.bound(point_, multipliers_));
      if (error <= settled_gap(point_, settings_.gap) && claim(Status::optimal, x)) return true;
    }
    return false;
  }

  void keep_if_better() {
    if (solution_.objective <= point_.objective()) return;
    solution_.x = point_.x();
    solution_.objective = point_.objective();
    solution_.violation = point_.violation();
    solution_.has_multipliers = false;
  }

  bool claim(Status status, const Vector& x) {
    Solution checked;
    checked.status = status;
    checked.x = x;
    checked.multipliers = multipliers_;
    checked.has_multipliers = true;
    FinalCheck().confirm(model_, settings_, monitor_, checked);
    if (checked.status != status) return false;
    checked.statistics = solution_.statistics;
    solution_ = std::move(checked);
    return true;
  }

  // Its rounds count as the solve's own, but have no point to show.
  Solution solve(const Model& model, double gap, double feasibility) {
    std::int64_t& rounds = solution_.statistics.iterations;
    Settings wanted;
    wanted.method = Method::barrier;
    wanted.gap = std::max(gap, tolerance::rounding);
    wanted.feasibility = feasibility;
    wanted.threads = settings_.threads;
    wanted.iteration_limit = std::min(max_face_rounds, settings_.iteration_limit - rounds);
    Solution found;
    if (wanted.iteration_limit <= 0) return found;
    wanted = monitor_.nested_settings(wanted);
    if (monitor_.is_watched()) {
      wanted.callback = [&](const Progress& progress) {
        monitor_.report({.iteration = rounds + progress.iteration, .bound = solution_.bound});
        return monitor_.stop_reason().has_value();
      };
    }
    Monitor inner(wanted);
    const Watch suspended;
    solve_(model, wanted, inner, found);
    rounds += found.statistics.iterations;
    return found;
  }

  const Model& model_;
  const Settings& settings_;
  const ContinuousSolve& solve_;
  Monitor& monitor_;
  Solution& solution_;
  Vector direction_;
  Vector units_;
  Multipliers multipliers_;
  Evaluation point_;
  Proof proof_;
  bool has_face_bound_ = false;
};

}  // namespace
}  // namespace face

// Small matrices stall quickly, and most of their solves are too short to afford this test.
bool shows_free_direction(const Model& model) {
  const auto is_large = [](const auto& function) {
    const Semidefinite* matrix = as_semidefinite(*function);
    return matrix != nullptr && matrix->order() > BlockDiagonal::max_order;
  };
  if (std::ranges::none_of(model.constraints, is_large) || !face::suits(model) ||
      largest_magnitude(model.cost) == 0.0)
    return false;
  const std::vector<char> is_held = face::find_held_variables(model);
  std::vector<face::Freedom> freedoms;
  for (int j = 0; j < model.variable_count(); ++j) {
    const bool is_free = is_held[j] == 0 && model.cost[j] == 0.0;
    freedoms.push_back({is_free, is_free});
    freedoms[j].keep_within(1.0, model.lower[j], model.upper[j]);
  }
  for (int i = 0; i < model.row_count(); ++i) {
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      freedoms[j].keep_within(entry, model.row_lower[i], model.row_upper[i]);
    });
  }
  for (const auto& function : model.constraints) {
    if (const Semidefinite* matrix = as_semidefinite(*function))
      face::keep_semidefinite(*matrix, freedoms);
  }
  return std::ranges::any_of(freedoms,
                             [](const auto& own) { return own.moves() && own.is_in_large_matrix; });
}

void settle_on_face(const Model& model, const Settings& settings, const ContinuousSolve& solve,
                    Monitor& monitor, Solution& solution) {
  if (!face::suits(model)) return;
  run_watched(monitor, [&] { face::FaceSearch(model, settings, solve, monitor, solution).run(); });
}

}  // namespace kelley::barrier
