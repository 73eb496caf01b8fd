#include "kelley/cutting/master.hpp"

#include "kelley/check/dual_refinement.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/oracle.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// The search along a ray goes out by this factor a step, as far as doubles still resolve a unit.
constexpr double ray_growth = 4.0;
constexpr int max_ray_steps = 27;
// From a trial point outside a function's domain, the way to a point inside is halved this often.
constexpr int max_halvings = 50;

// A point well inside the variable's bounds, and near x where those are open.
double inner_value(double x, double lower, double upper) {
  if (std::isfinite(upper - lower)) return 0.5 * (lower + upper);
  return std::min(std::max(x, lower + 1.0), upper - 1.0);
}

}  // namespace

void Master::reset(const Model& model, double gap, double feasibility, bool rows_on_demand,
                   bool lifts_cones, double objective_slope) {
  model_ = &model;
  objective_unit_ = std::max(objective_slope, model.objective_size);
  gap_ = gap;
  feasibility_ = feasibility;
  Vector lower = model.lower;
  Vector upper = model.upper;
  add_columns(lifts_cones, lower, upper);
  program_.reset(model, cost_, lower, upper, gap, feasibility, rows_on_demand);
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!terms(i).is_whole()) program_.add_link(link(i));
  }
  has_objective_cut_ = false;
  vertex_.clear();
  for (int i = 0; i < model.constraint_count(); ++i) {
    made_.clear();
    terms(i).append_first_cuts(made_);
    finish_made_cuts(i, row_scale(i));
    add_made_cuts();
  }
}

void Master::add_columns(bool lifts_cones, Vector& lower, Vector& upper) {
  cost_ = model_->cost;
  parts_.clear();
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    const bool is_objective = i == objective_index;
    parts_.push_back({Terms(model_->function(i), lifts_cones && !is_objective), -1, {}});
    Part& part = parts_.back();
    if (part.terms.is_whole() && !is_objective) continue;
    part.column = static_cast<int>(cost_.size());
    cost_.resize(part.column + part.terms.count(), is_objective ? unit(i) : 0.0);
    lower.resize(cost_.size(), part.terms.floor());
    upper.resize(cost_.size(), infinity);
  }
}

// The variables above a function's terms count in units of its size.
double Master::unit(int function) const {
  return function == objective_index ? objective_unit_ : model_->function(function).size();
}

SimplexStatus Master::solve(Monitor* monitor) {
  const SimplexStatus status = minimize(monitor);
  if (status != SimplexStatus::optimal) return status;
  x_.assign(std::span(vertex_.data(), model_->variable_count()));
  model_->clip(x_);
  point_.evaluate(*model_, x_);
  return status;
}

SimplexStatus Master::minimize(Monitor* monitor) {
  if (model_->curved_objective && !has_objective_cut_) {
    x_.assign(model_->variable_count(), 0.0);
    model_->clip(x_);
    cut_towards(objective_index, x_, false);
  }
  const SimplexStatus status = program_.solve(monitor);
  if (status == SimplexStatus::optimal) vertex_ = program_.simplex().x();
  return status;
}

double Master::violation(int function) const {
  if (function != objective_index) return point_.constraint_value(function);
  double above = 0.0;
  for (int t = 0; t < terms(function).count(); ++t) above += vertex_[first_column(function) + t];
  return point_.objective() - model_->offset - dot(model_->cost, point_.x()) -
         unit(function) * above;
}

double Master::worst_violation() const {
  double worst = -infinity;
  for (int i = first_function(); i < model_->constraint_count(); ++i)
    worst = std::max(worst, violation(i));
  return worst;
}

bool Master::is_converged() const {
  return is_feasible_at_seen_size(point_, feasibility_) &&
         std::max(priced_violation(point_), point_.objective() - bound()) <=
             gap_fraction * allowed_gap(*model_, point_.objective(), gap_);
}

double Master::priced_violation(const Evaluation& point) const {
  double worth = 0.0;
  const auto add = [&](int i, double weight) {
    if (i != objective_index) worth += weight * std::max(point.constraint_value(i), 0.0);
  };
  program_.for_each_dual([](int, double) {},
                         [&](int i, double dual) { add(i, -dual * row_scale(i)); },
                         [&](const Cut& cut, double dual) {
                           if (terms(cut.function).is_whole()) add(cut.function, -dual * cut.scale);
                         });
  return worth;
}

double Master::proven_bound(const Evaluation& near) {
  read_multipliers(multipliers_);
  const double proven = proof_.bound(near, multipliers_);
  // The noise in the program's duals is worth refining away once the gap depends on it.
  const double allowed = gap_fraction * allowed_gap(*model_, near.objective(), gap_);
  if (proven >= bound() - allowed || !(near.objective() - bound() <= allowed)) return proven;
  const Settings unlimited;
  Monitor monitor(unlimited);
  return refine_bound(near, allowed, monitor, multipliers_);
}

void Master::read_multipliers(Multipliers& multipliers) const {
  multipliers.rows.assign(model_->row_count(), 0.0);
  multipliers.constraints.assign(model_->constraint_count(), 0.0);
  multipliers.tangents.clear();
  std::vector<std::vector<Terms::Weighted>> by_function(parts_.size());
  program_.for_each_dual(
      [&](int i, double dual) { multipliers.rows[i] = dual; },
      [&](int i, double dual) { multipliers.constraints[i] = dual * row_scale(i); },
      [&](const Cut& cut, double dual) {
        if (dual > 0.0) return;
        if (terms(cut.function).is_whole()) {
          multipliers.tangents.push_back({cut.function, -dual * cut.scale, cut.anchor});
        } else {
          by_function[cut.function - first_function()].emplace_back(&cut, -dual * cut.scale);
        }
      });
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    const double link_weight = i == objective_index ? 1.0 : -multipliers.constraints[i];
    if (terms(i).is_whole() || !(link_weight > 0.0)) continue;
    multipliers.tangents.push_back(
        terms(i).merge(i, link_weight, by_function[i - first_function()]));
  }
  std::ranges::fill(multipliers.constraints, 0.0);
  multipliers.sum_weights();
}

int Master::cut_trial_point(bool every_violated) {
  std::vector<int> violated;
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    if (!(violation(i) <= 0.0)) violated.push_back(i);
  }
  // A function that is within its own tolerance comes last, however large its coefficients.
  const auto urgency = [&](int i) {
    const double allowed = i == objective_index
                               ? allowed_gap(*model_, bound(), gap_fraction * gap_)
                               : feasibility_ * std::min(1.0, model_->constraints[i]->size());
    return std::pair(!(violation(i) <= allowed), violation(i));
  };
  std::ranges::stable_sort(violated, std::greater(), urgency);
  int added = 0;
  for (const int function : violated) {
    if (added == 0 || every_violated) added += cut_towards(function, point_.x(), every_violated);
  }
  return added;
}

int Master::cut_at(const Vector& x) {
  int added = 0;
  for (int i = first_function(); i < model_->constraint_count(); ++i) added += cut_function(i, x);
  return added;
}

int Master::cut_function(int function, const Vector& x) {
  return make_cuts(function, x, true) ? add_made_cuts() : 0;
}

// Where x has no cut, one is sought between x and a point inside the domain, by bisection, near
// enough to the edge of the domain that it still removes the last minimiser.
int Master::cut_towards(int function, const Vector& x, bool all_pieces) {
  if (make_cuts(function, x, all_pieces)) return add_made_cuts();
  Vector inside = parts_[function - first_function()].inside;
  if (inside.empty()) {
    for (int j = 0; j < x.size(); ++j)
      inside.push_back(inner_value(x[j], model_->lower[j], model_->upper[j]));
    if (!make_cuts(function, inside, all_pieces)) return 0;
    if (made_cuts_separate()) return add_made_cuts();
  }
  Vector outside = x;
  Vector middle(x.size());
  for (int halvings = 0; halvings < max_halvings; ++halvings) {
    for (int j = 0; j < x.size(); ++j) middle[j] = 0.5 * (inside[j] + outside[j]);
    const bool has_cuts = make_cuts(function, middle, all_pieces);
    if (has_cuts && made_cuts_separate()) return add_made_cuts();
    (has_cuts ? inside : outside) = middle;
  }
  return 0;
}

int Master::cut_ray() {
  const Vector start = program_.simplex().x();
  const Vector ray = program_.simplex().ray();
  const double first_step = std::max(1.0, largest_magnitude(start)) / largest_magnitude(ray);
  Vector far;
  const auto stops_ray = [&](const Cut& cut) {
    Drift slope;
    for (int k = 0; k < cut.values.size(); ++k) slope.add(cut.values[k] * ray[cut.indices[k]]);
    return slope.rises() && cut.activity(far) > cut.right_side;
  };
  vertex_.clear();
  int added = 0;
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    for (int steps = 0; steps < max_ray_steps; ++steps) {
      far = start;
      add_scaled(std::pow(ray_growth, steps) * first_step, ray.data(), far);
      x_.assign(std::span(far.data(), model_->variable_count()));
      if (!make_cuts(i, x_, false)) {
        // Beyond the edge of a domain there is nothing to learn, and the last minimiser is here.
        vertex_ = far;
        if (!model_->function(i).is_oracle()) continue;
        added += cut_towards(i, x_, false);
        break;
      }
      if (std::ranges::none_of(made_, stops_ray)) continue;
      added += add_made_cuts();
      break;
    }
  }
  return added;
}

// Rows are scaled so that the program's tolerance on them, as given, implies the model's on the
// function, at unit size too, and summed over its terms.
double Master::row_scale(int function) const {
  return terms(function).count() / std::min(1.0, unit(function));
}

// A violation that the program tolerates must also be worth less than the gap, at the function's
// price. That asks for more where the objective is small, or where the price grows without end.
double Master::cut_scale(int function) const {
  const double scale = row_scale(function);
  if (bound() == -infinity) return scale;
  double price = function == objective_index ? 1.0 : 0.0;
  const auto ignore = [](int, double) {};
  program_.for_each_dual(ignore, ignore, [&](const Cut& cut, double dual) {
    if (cut.function == function && function != objective_index)
      price -= dual * cut.scale / terms(function).count();
  });
  const double tolerance = std::min(feasibility_, gap_);
  return std::max(
      scale, terms(function).count() * price * tolerance / allowed_gap(*model_, bound(), gap_));
}

Cut Master::link(int function) const {
  Cut row;
  row.function = function;
  row.indices = model_->function(function).support();
  row.right_side = -row_scale(function) * terms(function).link(row.values);
  for (int t = 0; t < terms(function).count(); ++t) {
    row.indices.push_back(first_column(function) + t);
    row.values.push_back(unit(function));
  }
  for (double& entry : row.values) entry *= row_scale(function);
  return row;
}

// Returns false outside the function's domain, and where it has no subgradient.
bool Master::make_cuts(int function, const Vector& x, bool all_pieces) {
  Part& part = parts_[function - first_function()];
  made_.clear();
  if (!part.terms.append_cuts(x, all_pieces, made_)) return false;
  part.inside = x;
  finish_made_cuts(function, cut_scale(function));
  return true;
}

void Master::finish_made_cuts(int function, double scale) {
  const Part& part = parts_[function - first_function()];
  for (Cut& cut : made_) {
    cut.function = function;
    cut.scale = scale;
    if (part.column >= 0) {
      cut.indices.push_back(part.column + cut.term);
      cut.values.push_back(-unit(function));
    }
    for (double& entry : cut.values) entry *= cut.scale;
    cut.right_side *= cut.scale;
  }
}

bool Master::made_cuts_separate() const {
  return vertex_.empty() || std::ranges::any_of(made_, [&](const Cut& cut) {
           return cut.activity(vertex_) > cut.right_side + feasibility_;
         });
}

int Master::add_made_cuts() {
  int added = 0;
  for (Cut& cut : made_) {
    has_objective_cut_ = has_objective_cut_ || cut.function == objective_index;
    added += static_cast<int>(program_.add_cut(std::move(cut)));
  }
  return added;
}

}  // namespace kelley
