#include "kelley/cuts/master.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"

namespace kelley {
namespace {

// The search along a ray goes out by this factor, as far as doubles still resolve a unit.
constexpr double ray_growth = 4.0;
constexpr double farthest_on_ray = 1e16;
// A trial point outside a function's domain moves this share of the way to the middle of the box,
// and then ever further.
constexpr double first_retreat = 1e-6;
constexpr double retreat_growth = 10.0;
// A row or cut is brought in when it is violated by this share of the tolerance.
constexpr double recall_share = 0.01;

// A point well inside the variable's bounds, and near x where those are open.
double inner_value(double x, double lower, double upper) {
  if (std::isfinite(upper - lower)) return 0.5 * (lower + upper);
  return std::min(std::max(x, lower + 1.0), upper - 1.0);
}

}  // namespace

void Master::reset(const Model& model, double gap, double feasibility, bool rows_on_demand) {
  model_ = &model;
  gap_ = gap;
  feasibility_ = feasibility;
  Vector cost = model.cost;
  Vector lower = model.lower;
  Vector upper = model.upper;
  if (model.curved_objective) {
    // The epigraph variable counts in units of the objective's size.
    cost.push_back(model.objective_size);
    lower.push_back(-infinity);
    upper.push_back(infinity);
  }
  program_.reset(cost, lower, upper);
  program_.set_feasibility(std::min(feasibility, std::max(gap, tolerance::rounding)));
  pool_.reset(static_cast<int>(cost.size()));
  sources_.clear();
  has_row_.assign(model.row_count(), static_cast<char>(!rows_on_demand));
  if (!rows_on_demand) {
    SparseMatrix rows = model.rows.to_sparse();
    rows.columns = static_cast<int>(cost.size());
    program_.add_rows(Matrix(std::move(rows)), model.row_lower, model.row_upper);
    for (int i = 0; i < model.row_count(); ++i) sources_.push_back(-1 - i);
  }
  bound_ = -infinity;
  is_solved_ = false;
  if (model.curved_objective) {
    x_.allocate(model.variable_count());
    for (int j = 0; j < x_.size(); ++j)
      x_[j] = std::min(std::max(0.0, model.lower[j]), model.upper[j]);
    cut_towards(objective_index, x_);
  }
}

SimplexStatus Master::solve(Monitor* monitor) {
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
  if (model_->curved_objective) epigraph_ = model_->objective_size * x_[model_->variable_count()];
  x_.resize(model_->variable_count());
  for (int j = 0; j < x_.size(); ++j)
    x_[j] = std::min(std::max(x_[j], model_->lower[j]), model_->upper[j]);
  point_.evaluate(*model_, x_);
  is_binding_.resize(sources_.size());
  for (int r = 0; r < std::ssize(sources_); ++r) {
    is_binding_[r] = static_cast<char>(program_.row_standing(r) != Standing::basic);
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
        is_ray ? 0.0 : recall_share * feasibility_ / std::max(1.0, model.row_sizes[i]);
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
  pool_.recall(x, is_ray, recall_share * feasibility_, list_);
  for (const int id : list_) add_pooled_cut(id);
  return !list_.empty();
}

void Master::add_pooled_cut(int id) {
  program_.add_row(pool_[id].row(), -infinity, pool_[id].right_side);
  sources_.push_back(id);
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
  return point_.objective() - model_->offset - dot(model_->cost, point_.x()) - epigraph_;
}

double Master::worst_violation() const {
  double worst = -infinity;
  for (int i = first_function(); i < model_->constraint_count(); ++i)
    worst = std::max(worst, violation(i));
  return worst;
}

bool Master::is_converged() const {
  if (!point_.is_feasible(feasibility_)) return false;
  double gain = 0.0;
  for (int r = 0; r < duals_.size(); ++r) {
    if (sources_[r] < 0 || duals_[r] == 0.0) continue;
    const Cut& cut = pool_[sources_[r]];
    if (cut.function != objective_index)
      gain -= duals_[r] * cut.scale * std::max(violation(cut.function), 0.0);
  }
  // Half, to leave the final check some room for its own rounding.
  return std::max(gain, point_.objective() - bound_) <=
         0.5 * allowed_gap(*model_, point_.objective(), gap_);
}

double Master::proven_bound() {
  read_multipliers(multipliers_);
  return proof_.bound(point_, multipliers_);
}

void Master::read_multipliers(Multipliers& multipliers) const {
  multipliers.rows.assign(model_->row_count(), 0.0);
  multipliers.constraints.assign(model_->constraint_count(), 0.0);
  multipliers.tangents.clear();
  for (int r = 0; r < duals_.size(); ++r) {
    if (sources_[r] < 0) {
      multipliers.rows[-1 - sources_[r]] = duals_[r];
    } else if (duals_[r] < 0.0) {
      const Cut& cut = pool_[sources_[r]];
      multipliers.tangents.push_back({cut.function, -duals_[r] * cut.scale, cut.anchor});
      if (cut.function != objective_index)
        multipliers.constraints[cut.function] += duals_[r] * cut.scale;
    }
  }
}

int Master::cut_trial_point(bool every_violated) {
  list_.clear();
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    if (!(violation(i) <= 0.0)) list_.push_back(i);
  }
  // A function that is within its own tolerance comes last, however large its coefficients.
  const auto urgency = [&](int i) {
    const double allowed = i == objective_index
                               ? allowed_gap(*model_, bound_, 0.5 * gap_)
                               : feasibility_ * std::min(1.0, model_->constraints[i]->size());
    return std::pair(!(violation(i) <= allowed), violation(i));
  };
  std::ranges::stable_sort(list_, std::greater(), urgency);
  int added = 0;
  for (const int function : list_) {
    if (added == 0 || every_violated) added += cut_towards(function, point_.x());
  }
  return added;
}

int Master::cut_at(const Vector& x) {
  int added = 0;
  for (int i = first_function(); i < model_->constraint_count(); ++i)
    added += make_cut(i, x) ? add_made_cut() : 0;
  return added;
}

int Master::cut_towards(int function, const Vector& x) {
  if (make_cut(function, x)) return add_made_cut();
  Vector inward(x.size());
  for (double share = first_retreat; share <= 1.0; share *= retreat_growth) {
    for (int j = 0; j < x.size(); ++j)
      inward[j] = x[j] + share * (inner_value(x[j], model_->lower[j], model_->upper[j]) - x[j]);
    if (make_cut(function, inward)) return add_made_cut();
  }
  return 0;
}

int Master::cut_ray() {
  const Vector start = program_.x();
  const Vector ray = program_.ray();
  const double unit = std::max(1.0, largest_magnitude(start)) / largest_magnitude(ray);
  Vector far;
  int added = 0;
  for (int i = first_function(); i < model_->constraint_count(); ++i) {
    for (double distance = 1.0; distance < farthest_on_ray; distance *= ray_growth) {
      far = start;
      add_scaled(distance * unit, ray.data(), far);
      x_.assign(std::span(far.data(), model_->variable_count()));
      if (!make_cut(i, x_)) continue;
      Drift slope;
      for (int k = 0; k < cut_.values.size(); ++k) slope.add(cut_.values[k] * ray[cut_.indices[k]]);
      if (!slope.rises() || cut_.row().dot(far.data()) <= cut_.right_side) continue;
      added += add_made_cut();
      break;
    }
  }
  return added;
}

// The cut is scaled so that the program's tolerance on it, as given, implies the model's on the
// function at unit size too. Returns false outside the function's domain.
bool Master::make_cut(int function, const Vector& x) {
  const ConvexFunction& source = model_->function(function);
  const double size = function == objective_index ? model_->objective_size : source.size();
  cut_.function = function;
  cut_.scale = 1.0 / std::min(1.0, size);
  cut_.indices = source.support();
  cut_.values.assign(source.support_size(), 0.0);
  source.anchor_at(x, cut_.anchor);
  cut_.right_side = -cut_.scale * source.minorant(cut_.anchor, cut_.values.data());
  if (function == objective_index) {
    cut_.indices.push_back(model_->variable_count());
    cut_.values.push_back(-size);
  }
  for (double& entry : cut_.values) entry *= cut_.scale;
  return std::isfinite(cut_.right_side + dot(cut_.values, cut_.values));
}

int Master::add_made_cut() {
  const int id = pool_.add(cut_);
  if (id < 0) return 0;
  add_pooled_cut(id);
  return 1;
}

}  // namespace kelley
