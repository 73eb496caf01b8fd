#include "kelley/search/newton/newton_rounds.hpp"

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The master keeps its rows to this share of the caller's tolerance.
constexpr double feasibility_share = 0.01;
constexpr int most_rounds = 200;
// Progress is an error below this share of the least so far, and this many rounds may lack it.
constexpr double progress_share = 0.9;
constexpr int patience = 8;
// The proximal term is holding the step back when it has this share of the step's energy.
constexpr double proximal_drag = 0.1;
// A step that leaves the domain of a function is shortened by this factor, at most so often.
constexpr double retreat_factor = 0.3;
constexpr int most_retreats = 40;
constexpr int certificate_passes = 4;

}  // namespace

void NewtonRounds::start(const Model& model, const Settings& settings, const Vector& x,
                         const Multipliers* multipliers) {
  model_ = &model;
  settings_ = &settings;
  x_ = x;
  x_.resize(model.variable_count());
  for (int j = 0; j < x_.size(); ++j)
    x_[j] = std::min(std::max(x_[j], model.lower[j]), model.upper[j]);
  point_->evaluate(model, x_);
  if (point_->violation() == infinity) return;
  curvature_.start(*point_);
  load_master();
  multipliers_.tangents.clear();
  for (int i = 0; multipliers != nullptr && i < multipliers->constraints.size(); ++i) {
    if (multipliers->constraints[i] < 0.0) {
      curvature_.set_weight(i, -multipliers->constraints[i]);
    } else {
      curvature_.fade(i);
    }
  }
  least_error_ = infinity;
  rounds_without_progress_ = 0;
}

// Variables that start on a bound are guessed to stay there, which keeps the factors small.
void NewtonRounds::load_master() {
  const Model& model = *model_;
  tolerance_ = feasibility_share *
               std::min(settings_->feasibility, std::max(settings_->gap, tolerance::rounding));
  master_.reset(model.variable_count());
  master_.add_rows(model.row_count() + model.constraint_count());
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

Status NewtonRounds::run(Monitor& monitor, Solution& solution) {
  if (point_->violation() == infinity) return Status::stalled;
  Statistics& statistics = solution.statistics;
  best_objective_ = infinity;
  if (!solution.x.empty()) {
    trial_->evaluate(*model_, solution.x);
    if (trial_->is_feasible(settings_->feasibility)) best_objective_ = trial_->objective();
  }
  keep_if_best(solution);
  Status status = Status::stalled;
  int round = 0;
  for (; round < most_rounds; ++round) {
    if (monitor.stop_reason(statistics.iterations)) break;
    curvature_.assemble(*point_, master_);
    place_cuts();
    const QpStatus outcome = solve_master(monitor);
    ++statistics.iterations;
    statistics.cuts += model_->constraint_count();
    if (outcome == QpStatus::infeasible && proof_.proves_infeasible(*point_, multipliers_))
      status = Status::infeasible;
    if (outcome != QpStatus::optimal || !take_step(round == 0)) break;
    if (is_optimal(monitor.is_watched(), solution)) status = Status::optimal;
    if (monitor.is_watched()) {
      monitor.report({statistics.iterations - 1, &point_->x(), point_->objective(), solution.bound,
                      point_->violation(), statistics.cuts});
    }
    if (status == Status::optimal) break;
    if (is_progressing() || back_off_rounding_error()) continue;
    if (certify_infeasible(monitor)) status = Status::infeasible;
    if (status == Status::infeasible || rounds_without_progress_ > patience) break;
  }
  statistics.pivots += master_.pivot_count();
  if (status != Status::stalled) {
    hand_over(solution);
    return status;
  }
  if (round > 0) solution.bound = std::max(solution.bound, proof_.bound(*point_, multipliers_));
  return monitor.stop_reason().value_or(Status::stalled);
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
    master_.set_row_bounds(position, -infinity,
                           dot(x, row) - point_->constraint_value(i) - margins_[position],
                           tolerance_ * std::min(1.0, function.size()));
  }
}

QpStatus NewtonRounds::solve_master(Monitor& monitor) {
  for (;;) {
    gradient_.assign(model_->variable_count(), 0.0);
    add_scaled(1.0 / curvature_.scale(), point_->objective_gradient().data(), gradient_);
    const QpStatus outcome = master_.solve(point_->x(), gradient_, &monitor);
    read_multipliers(curvature_.scale());
    if (outcome != QpStatus::not_convex && outcome != QpStatus::stalled) return outcome;
    if (!curvature_.strengthen_proximal_term()) return outcome;
    curvature_.assemble(*point_, master_);
  }
}

void NewtonRounds::read_multipliers(double scale) {
  const int rows = model_->row_count();
  multipliers_.rows.allocate(rows);
  multipliers_.constraints.allocate(model_->constraint_count());
  for (int i = 0; i < rows; ++i) multipliers_.rows[i] = scale * master_.row_multiplier(i);
  for (int i = 0; i < model_->constraint_count(); ++i)
    multipliers_.constraints[i] = scale * master_.row_multiplier(rows + i);
}

// Returns false if no part of the step stays in the domain of the functions.
bool NewtonRounds::take_step(bool is_first) {
  step_ = master_.x();
  add_scaled(-1.0, point_->x().data(), step_);
  evaluate_within_bounds(x_ = master_.x(), *trial_);
  for (int retreats = 0; trial_->violation() == infinity; ++retreats) {
    if (retreats == most_retreats) return false;
    for (double& entry : step_) entry *= retreat_factor;
    move_to(1.0);
  }
  multiply_transposed(master_.hessian(), step_.data(), gradient_.data());
  const double energy = curvature_.scale() * dot(step_, gradient_);
  const double drag = curvature_.proximal_energy(step_);
  const double length =
      step_control_.judge(*point_, *trial_, step_, energy, multipliers_, is_first, curvature_);
  if (length != 1.0) {
    move_to(length);
    if (trial_->violation() == infinity) move_to(1.0);
  } else if (drag > proximal_drag * energy && !is_first) {
    curvature_.weaken_proximal_term();
  }
  // In units of the objective: how far the step went, and how far its cuts missed.
  error_ = energy;
  for (int i = 0; i < model_->constraint_count(); ++i) {
    if (multipliers_.constraints[i] < 0.0)
      error_ -= multipliers_.constraints[i] * std::abs(point_->constraint_value(i));
  }
  std::swap(point_, trial_);
  return true;
}

void NewtonRounds::move_to(double length) {
  x_ = point_->x();
  add_scaled(length, step_.data(), x_);
  evaluate_within_bounds(x_, *trial_);
}

void NewtonRounds::evaluate_within_bounds(Vector& x, Evaluation& target) const {
  for (int j = 0; j < x.size(); ++j)
    x[j] = std::min(std::max(x[j], model_->lower[j]), model_->upper[j]);
  target.evaluate(*model_, x);
}

bool NewtonRounds::keep_if_best(Solution& solution) {
  if (!point_->is_feasible(settings_->feasibility)) return false;
  if (point_->objective() < best_objective_) {
    best_objective_ = point_->objective();
    solution.x = point_->x();
  }
  return true;
}

// The test of the final check, on the same numbers.
bool NewtonRounds::is_optimal(bool wants_bound, Solution& solution) {
  const bool is_feasible = keep_if_best(solution);
  if (!is_feasible && !wants_bound) return false;
  const double bound = proof_.bound(*point_, multipliers_);
  solution.bound = std::max(solution.bound, bound);
  return is_feasible && std::abs(point_->objective() - bound) <=
                            allowed_gap(*model_, point_->objective(), settings_->gap);
}

bool NewtonRounds::is_progressing() {
  const bool is_better = error_ < progress_share * least_error_;
  if (is_better) least_error_ = error_;
  rounds_without_progress_ = is_better ? 0 : rounds_without_progress_ + 1;
  return is_better;
}

// With coefficients near 1e10, rounding error alone can exceed the tolerance as given. A point
// aimed that much inside is feasible, and as good. Returns whether any aim has changed.
bool NewtonRounds::back_off_rounding_error() {
  const Model& model = *model_;
  bool has_changed = false;
  for (int position = 0; position < master_.row_count(); ++position) {
    const int i = position - model.row_count();
    const double excess =
        i >= 0 ? point_->constraint_value(i)
               : std::max(model.row_lower[position] - point_->activities()[position],
                          point_->activities()[position] - model.row_upper[position]);
    if (excess <= settings_->feasibility) continue;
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

// Where the constraints do not meet, the multipliers grow towards a certificate, but the steps
// never settle. The certificate needs the point that minimises the constraints' weighted sum,
// which is the master's solution once its cuts and the objective are taken out.
bool NewtonRounds::certify_infeasible(Monitor& monitor) {
  const Model& model = *model_;
  if (best_objective_ < infinity || model.constraints.empty() || rounds_without_progress_ % 2 != 0)
    return false;
  trial_master_ = master_;
  DenseMatrix& hessian = trial_master_.edit_hessian();
  trial_multipliers_.constraints.allocate(model.constraint_count());
  gradient_.assign(model.variable_count(), 0.0);
  curvature_.write_constraints_alone(*point_, hessian);
  for (int i = 0; i < model.constraint_count(); ++i) {
    trial_multipliers_.constraints[i] = -curvature_.weight(i);
    if (curvature_.weight(i) > 0.0)
      model.constraints[i]->scatter(curvature_.weight(i), point_->constraint_gradient(i),
                                    gradient_);
    trial_master_.set_row_bounds(model.row_count() + i, -infinity, infinity, 0.0);
  }
  // The later passes remove what the proximal term leaves behind.
  x_ = point_->x();
  for (int pass = 0; pass < certificate_passes; ++pass) {
    if (trial_master_.solve(x_, gradient_, &monitor) != QpStatus::optimal) return false;
    evaluate_within_bounds(x_ = trial_master_.x(), *trial_);
    trial_multipliers_.rows.allocate(model.row_count());
    for (int i = 0; i < model.row_count(); ++i)
      trial_multipliers_.rows[i] = trial_master_.row_multiplier(i);
    if (proof_.proves_infeasible(*trial_, trial_multipliers_)) {
      std::swap(point_, trial_);
      multipliers_ = trial_multipliers_;
      return true;
    }
    double least = 0.0;
    gradient_.assign(model.variable_count(), 0.0);
    for (int i = 0; i < model.constraint_count(); ++i) {
      if (!(curvature_.weight(i) > 0.0)) continue;
      least += curvature_.weight(i) * trial_->constraint_value(i);
      model.constraints[i]->scatter(curvature_.weight(i), trial_->constraint_gradient(i),
                                    gradient_);
    }
    if (!(least > 0.0 && least < infinity)) return false;
  }
  return false;
}

void NewtonRounds::hand_over(Solution& solution) const {
  solution.x = point_->x();
  solution.multipliers = multipliers_;
  solution.has_multipliers = true;
}

}  // namespace kelley
