#include "kelley/cutting/master.hpp"

#include "kelley/check/dual_refinement.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/oracle.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A row or cut is brought in when it is violated by this fraction of the tolerance.
constexpr double recall_fraction = 0.01;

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
  program_.reset(cost_, lower, upper);
  program_.set_feasibility(std::min(feasibility, std::max(gap, tolerance::rounding)));
  pool_.reset(static_cast<int>(cost_.size()));
  sources_.clear();
  has_row_.assign(model.row_count(), static_cast<char>(!rows_on_demand));
  if (!rows_on_demand) {
    SparseMatrix rows = model.rows.to_sparse();
    rows.columns = static_cast<int>(cost_.size());
    program_.add_rows(Matrix(std::move(rows)), model.row_lower, model.row_upper);
    for (int i = 0; i < model.row_count(); ++i) sources_.push_back(-1 - i);
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (terms(i).is_whole()) continue;
    add_cut_row(link(i));
    sources_.push_back(-1 - model.row_count() - i);
  }
  bound_ = -infinity;
  is_solved_ = has_objective_cut_ = false;
  vertex_.clear();
  duals_.clear();
  is_binding_.clear();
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
  if (std::exchange(is_solved_, false)) age_cuts();
  SimplexStatus status{};
  for (bool has_grown = true; has_grown;) {
    status = program_.solve({.monitor = monitor});
    if (status != SimplexStatus::optimal && status != SimplexStatus::unbounded) break;
    const bool is_ray = status == SimplexStatus::unbounded;
    x_ = program_.x();
    const Vector direction = is_ray ? program_.ray() : x_;
    has_grown = add_needed_rows(direction, is_ray) || recall_cuts(direction, is_ray);
  }
  if (status == SimplexStatus::optimal || status == SimplexStatus::infeasible)
    duals_ = program_.row_duals();
  if (status != SimplexStatus::optimal) return status;

  const double bound = program_.objective() + model_->offset;
  has_bound_risen_ = bound > bound_ + tolerance::rounding * std::abs(bound);
  bound_ = bound;
  vertex_ = x_;
  is_binding_.resize(sources_.size());
  for (int r = 0; r < std::ssize(sources_); ++r) {
    is_binding_[r] = static_cast<char>(program_.row_status(r) != BasisStatus::basic);
    if (sources_[r] >= 0) pool_.note(sources_[r], is_binding_[r] != 0);
  }
  is_solved_ = true;
  return status;
}

bool Master::add_needed_rows(const Vector& x, bool is_ray) {
  const Model& model = *model_;
  if (std::ranges::find(has_row_, 0) == has_row_.end()) return false;
  weights_.assign(std::span(x.data(), model.variable_count()));
  model.rows.multiply(weights_, activities_);
  const auto excess = [&](int i) {
    const double lower = is_ray && model.row_lower[i] > -infinity ? 0.0 : model.row_lower[i];
    const double upper = is_ray && model.row_upper[i] < infinity ? 0.0 : model.row_upper[i];
    return std::max(lower - activities_[i], activities_[i] - upper) / model.row_sizes[i];
  };
  list_.clear();
  for (int i = 0; i < model.row_count(); ++i) {
    const double allowed =
        is_ray ? 0.0 : recall_fraction * feasibility_ / std::max(1.0, model.row_sizes[i]);
    if (has_row_[i] == 0 && excess(i) > allowed) list_.push_back(i);
  }
  // A vertex has room for no more.
  if (std::ssize(list_) > model.variable_count()) {
    std::ranges::nth_element(list_, list_.begin() + model.variable_count(), std::greater(), excess);
    list_.resize(model.variable_count());
  }
  for (const int i : list_) add_model_row(i);
  return !list_.empty();
}

void Master::add_model_row(int i) {
  std::vector<int> indices;
  std::vector<double> values;
  model_->rows.for_each_in_row(i, [&](int j, double entry) {
    indices.push_back(j);
    values.push_back(entry);
  });
  program_.add_row({indices, values}, model_->row_lower[i], model_->row_upper[i]);
  sources_.push_back(-1 - i);
  has_row_[i] = 1;
}

bool Master::recall_cuts(const Vector& x, bool is_ray) {
  pool_.recall(x, is_ray, recall_fraction * feasibility_, list_);
  for (const int id : list_) add_pooled_cut(id);
  return !list_.empty();
}

void Master::add_pooled_cut(int id) {
  add_cut_row(pool_[id]);
  sources_.push_back(id);
}

void Master::add_cut_row(const Cut& cut) {
  if (std::ranges::find(cut.values, 0.0) == cut.values.end())
    return program_.add_row(cut.row(), -infinity, cut.right_side);
  SparseMatrix nonzeros;
  for (int k = 0; k < cut.values.size(); ++k) {
    if (cut.values[k] != 0.0) nonzeros.append_entry(cut.indices[k], cut.values[k]);
  }
  nonzeros.finish_row();
  program_.add_row(nonzeros.row(0), -infinity, cut.right_side);
}

// Calls leave(id) for each cut that was slack at the last solve, and removes it if that says so.
template <class Decision>
void Master::remove_slack_cuts(const Decision& leave) {
  list_.clear();
  int kept = 0;
  const auto solved_count = std::ssize(is_binding_);
  for (int r = 0; r < std::ssize(sources_); ++r) {
    if (r < solved_count && is_binding_[r] == 0 && sources_[r] >= 0 && leave(sources_[r])) {
      list_.push_back(r);
      continue;
    }
    if (r < solved_count) {
      is_binding_[kept] = is_binding_[r];
      duals_[kept] = duals_[r];
    }
    sources_[kept++] = sources_[r];
  }
  sources_.resize(kept);
  is_binding_.resize(solved_count - list_.size());
  duals_.resize(std::ssize(is_binding_));
  program_.remove_rows(list_);
}

void Master::age_cuts() {
  if (!pool_.end_round(has_bound_risen_)) return;
  remove_slack_cuts([&](int id) {
    if (pool_.place(id) != CutPool::Place::leaving) return false;
    pool_.set_aside(id);
    return true;
  });
}

void Master::drop_slack_cuts() {
  if (!is_solved_) return;
  pool_.forget_cuts_aside();
  remove_slack_cuts([&](int id) {
    pool_.forget(id);
    return true;
  });
}

int Master::cut_count() const {
  return static_cast<int>(std::ranges::count_if(sources_, [](int source) { return source >= 0; }));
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
         std::max(priced_violation(point_), point_.objective() - bound_) <=
             gap_fraction * allowed_gap(*model_, point_.objective(), gap_);
}

double Master::priced_violation(const Evaluation& point) const {
  double worth = 0.0;
  for (int r = 0; r < duals_.size(); ++r) {
    if (duals_[r] == 0.0) continue;
    const bool is_cut = sources_[r] >= 0;
    const int i = is_cut ? pool_[sources_[r]].function : -1 - sources_[r] - model_->row_count();
    if (i < 0 || (is_cut && !terms(i).is_whole())) continue;
    worth -= duals_[r] * (is_cut ? pool_[sources_[r]].scale : row_scale(i)) *
             std::max(point.constraint_value(i), 0.0);
  }
  return worth;
}

double Master::proven_bound(const Evaluation& near) {
  read_multipliers(multipliers_);
  const double bound = proof_.bound(near, multipliers_);
  // The noise in the program's duals is worth refining away once the gap depends on it.
  const double allowed = gap_fraction * allowed_gap(*model_, near.objective(), gap_);
  if (bound >= bound_ - allowed || !(near.objective() - bound_ <= allowed)) return bound;
  const Settings unlimited;
  Monitor monitor(unlimited);
  return refine_bound(near, allowed, monitor, multipliers_);
}

void Master::read_multipliers(Multipliers& multipliers) const {
  const int rows = model_->row_count();
  multipliers.rows.assign(rows, 0.0);
  multipliers.constraints.assign(model_->constraint_count(), 0.0);
  multipliers.tangents.clear();
  std::vector<std::vector<Terms::Weighted>> by_function(parts_.size());
  for (int r = 0; r < duals_.size(); ++r) {
    if (const int i = -1 - sources_[r]; i >= rows) {
      multipliers.constraints[i - rows] = duals_[r] * row_scale(i - rows);
    } else if (i >= 0) {
      multipliers.rows[i] = duals_[r];
    } else if (duals_[r] < 0.0) {
      const Cut& cut = pool_[sources_[r]];
      const double weight = -duals_[r] * cut.scale;
      if (terms(cut.function).is_whole()) {
        multipliers.tangents.push_back({cut.function, weight, cut.anchor});
      } else {
        by_function[cut.function - first_function()].emplace_back(&cut, weight);
      }
    }
  }
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    const double link_weight = i == objective_index ? 1.0 : -multipliers.constraints[i];
    if (terms(i).is_whole() || !(link_weight > 0.0)) continue;
    multipliers.tangents.push_back(
        terms(i).merge(i, link_weight, by_function[i - first_function()]));
  }
  std::ranges::fill(multipliers.constraints, 0.0);
  multipliers.sum_weights();
}

}  // namespace kelley
