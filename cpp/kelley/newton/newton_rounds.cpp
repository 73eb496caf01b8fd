#include "kelley/newton/newton_rounds.hpp"

#include "kelley/check/dual_refinement.hpp"
#include "kelley/model/spare_anchors.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The master keeps its rows to this fraction of the caller's tolerance.
constexpr double feasibility_fraction = 0.01;
constexpr int max_newton_rounds = 200;
constexpr int max_solves_in_round = 12;
// Progress is an error below this fraction of the least so far, and this many rounds may lack it.
constexpr double progress_fraction = 0.9;
constexpr int patience = 8;
// By this round a regular problem has converged.
constexpr int slow_round = 10;
// The proximal term is holding the step back when it has this fraction of the step's energy.
constexpr double proximal_drag = 0.1;
// A step that leaves the domain of a function is shortened by this factor, at most so often.
constexpr double retreat_factor = 0.3;
constexpr int max_retreats = 40;

}  // namespace

void NewtonRounds::start(const Model& model, const Settings& settings, const Vector& x,
                         const Multipliers* multipliers) {
  model_ = &model;
  feasibility_ = settings.feasibility;
  tolerance_ = feasibility_fraction *
               std::min(settings.feasibility, std::max(settings.gap, tolerance::rounding));
  x_ = x;
  x_.resize(model.variable_count());
  model.clip(x_);
  point_->evaluate(model, x_);
  load_master();
  clear_tangents(multipliers_.tangents);
  begin_descent(multipliers != nullptr ? Step::Kind::usual : Step::Kind::first);
  if (point_->violation() == infinity) return;
  cones_.start(*point_, master_);
  curvature_.start(*point_, cones_);
  for (int i = 0; multipliers != nullptr && i < multipliers->constraints.size(); ++i) {
    if (multipliers->constraints[i] < 0.0) {
      curvature_.set_weight(i, -multipliers->constraints[i]);
    } else {
      curvature_.fade(i);
    }
  }
}

// Variables that start on a bound are guessed to stay there, which keeps the factors small.
void NewtonRounds::load_master() {
  const Model& model = *model_;
  master_.reset(model.variable_count(), model.row_count() + model.constraint_count());
  margins_.assign(master_.row_count(), 0.0);
  for (int j = 0; j < model.variable_count(); ++j) {
    const double lower = model.lower[j];
    const double upper = model.upper[j];
    master_.set_bounds(j, lower, upper, 0.0);
    if (x_[j] == lower || x_[j] == upper)
      master_.guess_variable(j, x_[j] == lower ? Side::lower : Side::upper);
  }
  for (int i = 0; i < model.row_count(); ++i) {
    double* row = master_.edit_row(i);
    if (model.rows.is_dense()) {
      copy_packets(model.rows.dense().row(i), model.rows.dense().stride(), row);
    } else {
      model.rows.sparse().row(i).add_to(1.0, row);
    }
    master_.set_row_bounds(i, model.row_lower[i], model.row_upper[i],
                           tolerance_ * std::min(1.0, model.row_sizes[i]));
  }
}

void NewtonRounds::follow_bounds() {
  for (int j = 0; j < model_->variable_count(); ++j)
    master_.set_bounds(j, model_->lower[j], model_->upper[j], 0.0);
  cones_.allow_pins();
  curvature_.reset_proximal_term();
  begin_descent(round_ == 0 ? next_step_ : Step::Kind::forced);
}

void NewtonRounds::begin_descent(Step::Kind kind) {
  next_step_ = kind;
  round_ = rounds_without_progress_ = 0;
  min_error_ = infinity;
}

NewtonRounds::Outcome NewtonRounds::advance(Monitor& monitor) {
  if (point_->violation() == infinity) return Outcome::failed;
  if (point_->violation() <= tolerance_ && !point_->is_feasible(feasibility_)) tighten_tolerance();
  Outcome outcome = round_++ > 0 ? review_progress(monitor) : Outcome::stepped;
  if (outcome == Outcome::stepped) outcome = solve_master(monitor);
  if (outcome == Outcome::stepped && !take_step()) outcome = Outcome::failed;
  return outcome;
}

// The master tolerates what the check does not, so the quantities must be tiny.
void NewtonRounds::tighten_tolerance() {
  const Model& model = *model_;
  tolerance_ =
      feasibility_fraction * feasibility_ * point_->violation() / point_->strict_violation();
  for (int i = 0; i < model.row_count(); ++i) {
    master_.set_row_bounds(i, model.row_lower[i] + margins_[i], model.row_upper[i] - margins_[i],
                           tolerance_ * std::min(1.0, model.row_sizes[i]));
  }
  min_error_ = infinity;
}

// `stepped` means that the rounds may go on.
NewtonRounds::Outcome NewtonRounds::review_progress(Monitor& monitor) {
  if (round_ > max_newton_rounds) return Outcome::failed;
  if (error_ < progress_fraction * min_error_) {
    min_error_ = error_;
    rounds_without_progress_ = 0;
    return Outcome::stepped;
  }
  ++rounds_without_progress_;
  if (back_off_rounding_error()) return Outcome::stepped;
  if (rounds_without_progress_ % 2 == 0 &&
      infeasibility_test_.run(*point_, master_, curvature_, monitor, *trial_)) {
    std::swap(point_, trial_);
    multipliers_ = infeasibility_test_.multipliers();
    return Outcome::infeasible;
  }
  return rounds_without_progress_ > patience ? Outcome::failed : Outcome::stepped;
}

// With coefficients near 1e10, rounding error alone can exceed the tolerance as given. A point
// aimed that much inside is feasible, and as good. Returns whether any aim has changed.
bool NewtonRounds::back_off_rounding_error() {
  const Model& model = *model_;
  bool has_changed = false;
  for (int position = 0; position < margins_.size(); ++position) {
    const int i = position - model.row_count();
    const double excess = i >= 0 ? point_->constraint_value(i) : point_->row_excess(position);
    if (excess <= feasibility_) continue;
    double magnitude = 0.0;
    for (int j = 0; j < model.variable_count(); ++j)
      magnitude += std::abs(master_.row(position)[j] * point_->x()[j]);
    const double margin = 2.0 * (margins_[position] + excess);
    if (margin > tolerance::rounding * magnitude) continue;
    if (i < 0 && model.row_upper[position] - model.row_lower[position] < 2.0 * margin) continue;
    if (i < 0)
      master_.set_row_bounds(position, model.row_lower[position] + margin,
                             model.row_upper[position] - margin, 0.0);
    margins_[position] = margin;
    has_changed = true;
  }
  return has_changed;
}

void NewtonRounds::place_cuts() {
  const Model& model = *model_;
  const Vector& x = point_->x();
  for (int i = 0; i < model.constraint_count(); ++i) {
    const ConvexFunction& function = *model.constraints[i];
    const double* gradient = point_->constraint_gradient(i);
    const int position = model.row_count() + i;
    double* row = master_.edit_row(position);
    if (function.support_size() == x.size()) {
      copy_packets(gradient, padded(x.size()), row);
    } else {
      for (int k = 0; k < function.support_size(); ++k) row[function.support()[k]] = gradient[k];
    }
    // Without an interior the weight grows without end, and ever smaller violations open the gap.
    const double unit =
        std::min({1.0, function.size(), model.objective_size / curvature_.weight(i)});
    master_.set_row_bounds(position, -infinity,
                           dot(x, row) - point_->constraint_value(i) - margins_[position],
                           tolerance_ * unit);
  }
  if (cones_.has_cones()) cones_.place_cuts();
}

// One solve, unless a cone is pinned or unpinned by it, or H needs a stronger proximal term.
NewtonRounds::Outcome NewtonRounds::solve_master(Monitor& monitor) {
  for (int solves = 0; solves < max_solves_in_round; ++solves) {
    curvature_.assemble(*point_, master_);
    place_cuts();
    gradient_.allocate(model_->variable_count());
    set_scaled(1.0 / curvature_.scale(), point_->objective_gradient(), gradient_.data());
    const QpStatus status = master_.solve(point_->x(), gradient_, &monitor);
    if (status == QpStatus::stopped) break;
    if (status != QpStatus::optimal && status != QpStatus::infeasible) {
      if (!curvature_.strengthen_proximal_term()) break;
      continue;
    }
    if (status == QpStatus::optimal && cones_.has_cones() && cones_.pin_overshoots()) continue;
    read_multipliers();
    const bool has_unpinned =
        cones_.has_cones() && cones_.review_pins(curvature_.scale(), multipliers_);
    if (status == QpStatus::optimal) return Outcome::stepped;
    if (proof_.proves_infeasible(*point_, multipliers_) ||
        (!has_unpinned && refine_certificate(*point_, monitor, multipliers_)))
      return Outcome::infeasible;
    if (!has_unpinned) break;
  }
  return Outcome::failed;
}

void NewtonRounds::read_multipliers() {
  const int rows = model_->row_count();
  const double scale = curvature_.scale();
  if (!cones_.has_cones()) clear_tangents(multipliers_.tangents);
  multipliers_.rows.allocate(rows);
  multipliers_.constraints.allocate(model_->constraint_count());
  for (int i = 0; i < rows; ++i) multipliers_.rows[i] = scale * master_.row_multiplier(i);
  for (int i = 0; i < model_->constraint_count(); ++i)
    multipliers_.constraints[i] = scale * master_.row_multiplier(rows + i);
}

// Returns false if no part of the step stays in the domain of the functions.
bool NewtonRounds::take_step() {
  step_ = x_ = master_.x();
  add_scaled(-1.0, point_->x().data(), step_);
  model_->clip(x_);
  trial_->evaluate(*model_, x_);
  for (int retreats = 0; trial_->violation() == infinity; ++retreats) {
    if (retreats == max_retreats) return false;
    set_scaled(retreat_factor, step_, step_.data());
    try_length(1.0);
  }
  multiply_transposed(master_.hessian(), step_.data(), gradient_.data());
  const Step step{std::exchange(next_step_, Step::Kind::usual), *point_,     *trial_, step_,
                  curvature_.scale() * dot(step_, gradient_),   multipliers_};
  const double length = step_control_.judge(step, master_, cones_, curvature_);
  if (length != 1.0) {
    try_length(length);
    if (trial_->violation() == infinity) try_length(1.0);
  } else if (step.kind == Step::Kind::usual &&
             curvature_.proximal_energy(step_) > proximal_drag * step.energy) {
    curvature_.weaken_proximal_term();
  }
  error_ = step.energy;
  for (int i = 0; i < model_->constraint_count(); ++i) {
    if (multipliers_.constraints[i] < 0.0)
      error_ -= multipliers_.constraints[i] * std::abs(point_->constraint_value(i));
  }
  // The first step may be stretched or forced, and sets no standard for the next.
  if (step.kind != Step::Kind::usual) error_ = std::numeric_limits<double>::max();
  std::swap(point_, trial_);
  return true;
}

void NewtonRounds::try_length(double length) {
  x_ = point_->x();
  add_scaled(length, step_.data(), x_);
  model_->clip(x_);
  trial_->evaluate(*model_, x_);
}

double NewtonRounds::prove_bound() {
  const double bound = proof_.bound(*point_, multipliers_);
  if (round_ < slow_round) return bound;
  const std::size_t listed = multipliers_.tangents.size();
  list_stationary_tangents();
  if (const double other = proof_.bound(*point_, multipliers_); other > bound) return other;
  clear_tangents(multipliers_.tangents, listed);
  return proof_.bound(*point_, multipliers_);
}

// Without an interior the multipliers never settle, and the cuts at the new point are not
// stationary. But the master was: a quadratic's cut and curvature together act there as its
// tangent part of the way along the step.
void NewtonRounds::list_stationary_tangents() {
  for (int i = 0; i < model_->constraint_count(); ++i) {
    const double multiplier = -multipliers_.constraints[i];
    if (!(multiplier > 0.0) || model_->constraints[i]->as_quadratic() == nullptr) continue;
    if (std::ranges::count(multipliers_.tangents, i, &Tangent::function) > 0) continue;
    x_ = point_->x();
    add_scaled(curvature_.assembled_weight(i) / multiplier - 1.0, step_.data(), x_);
    model_->constraints[i]->anchor_at(x_, add_tangent(multipliers_.tangents, i, multiplier));
  }
}

double NewtonRounds::estimate() const {
  double sum = point_->objective();
  for (int i = 0; i < model_->constraint_count(); ++i) {
    if (multipliers_.constraints[i] < 0.0)
      sum -= multipliers_.constraints[i] * point_->constraint_value(i);
  }
  return sum;
}

void NewtonRounds::save(std::vector<int>& sides, std::vector<double>& numbers) const {
  const int variables = model_->variable_count();
  sides.resize(variables + margins_.size());
  for (int j = 0; j < variables; ++j) sides[j] = static_cast<int>(master_.variable_side(j));
  for (int r = 0; r < margins_.size(); ++r)
    sides[variables + r] = static_cast<int>(master_.row_side(r));
  numbers.assign(point_->x().begin(), point_->x().end());
  for (int i = 0; i < model_->constraint_count(); ++i) numbers.push_back(curvature_.weight(i));
}

void NewtonRounds::restore(const std::vector<int>& sides, const std::vector<double>& numbers) {
  const int variables = model_->variable_count();
  for (int j = 0; j < variables; ++j) master_.guess_variable(j, static_cast<Side>(sides[j]));
  // The model may have gained rows since, which moves the cuts.
  for (int r = 0; r < margins_.size() && std::ssize(sides) == variables + margins_.size(); ++r) {
    master_.guess_row(r, static_cast<Side>(sides[variables + r]));
  }
  for (int i = 0; i < model_->constraint_count(); ++i)
    curvature_.set_weight(i, numbers[variables + i]);
  x_.assign(std::span(numbers.data(), variables));
  point_->evaluate(*model_, x_);
}

}  // namespace kelley
