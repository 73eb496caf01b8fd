#include "kelley/cutting/cut_program.hpp"

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A row or cut is brought in when it is violated by this fraction of the tolerance.
constexpr double recall_fraction = 0.01;

}  // namespace

void CutProgram::reset(const Model& model, const Vector& cost, const Vector& lower,
                       const Vector& upper, double gap, double feasibility, bool rows_on_demand) {
  model_ = &model;
  feasibility_ = feasibility;
  simplex_.reset(cost, lower, upper);
  simplex_.set_feasibility(std::min(feasibility, std::max(gap, tolerance::rounding)));
  pool_.reset(static_cast<int>(cost.size()));
  sources_.clear();
  has_row_.assign(model.row_count(), static_cast<char>(!rows_on_demand));
  if (!rows_on_demand) {
    SparseMatrix rows = model.rows.to_sparse();
    rows.columns = static_cast<int>(cost.size());
    simplex_.add_rows(Matrix(std::move(rows)), model.row_lower, model.row_upper);
    for (int i = 0; i < model.row_count(); ++i) sources_.push_back(-1 - i);
  }
  minimum_ = -infinity;
  is_solved_ = false;
  duals_.clear();
  is_binding_.clear();
}

void CutProgram::add_link(const Cut& link) {
  add_cut_row(link);
  sources_.push_back(-1 - model_->row_count() - link.function);
}

bool CutProgram::add_cut(Cut cut) {
  const int id = pool_.add(std::move(cut));
  if (id >= 0) add_pooled_cut(id);
  return id >= 0;
}

SimplexStatus CutProgram::solve(Monitor* monitor) {
  if (std::exchange(is_solved_, false)) age_cuts();
  SimplexStatus status{};
  for (bool has_grown = true; has_grown;) {
    status = simplex_.solve({.monitor = monitor});
    if (status != SimplexStatus::optimal && status != SimplexStatus::unbounded) break;
    const bool is_ray = status == SimplexStatus::unbounded;
    const Vector direction = is_ray ? simplex_.ray() : simplex_.x();
    has_grown = add_needed_rows(direction, is_ray) || recall_cuts(direction, is_ray);
  }
  if (status == SimplexStatus::optimal || status == SimplexStatus::infeasible)
    duals_ = simplex_.row_duals();
  if (status != SimplexStatus::optimal) return status;

  const double minimum = simplex_.objective() + model_->offset;
  has_minimum_risen_ = minimum > minimum_ + tolerance::rounding * std::abs(minimum);
  minimum_ = minimum;
  is_binding_.resize(sources_.size());
  for (int r = 0; r < std::ssize(sources_); ++r) {
    is_binding_[r] = static_cast<char>(simplex_.row_status(r) != BasisStatus::basic);
    if (sources_[r] >= 0) pool_.note(sources_[r], is_binding_[r] != 0);
  }
  is_solved_ = true;
  return status;
}

bool CutProgram::add_needed_rows(const Vector& x, bool is_ray) {
  const Model& model = *model_;
  if (std::ranges::find(has_row_, 0) == has_row_.end()) return false;
  Vector activities;
  model.rows.multiply(Vector(std::span(x.data(), model.variable_count())), activities);
  const auto excess = [&](int i) {
    const double lower = is_ray && model.row_lower[i] > -infinity ? 0.0 : model.row_lower[i];
    const double upper = is_ray && model.row_upper[i] < infinity ? 0.0 : model.row_upper[i];
    return std::max(lower - activities[i], activities[i] - upper) / model.row_sizes[i];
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

void CutProgram::add_model_row(int i) {
  std::vector<int> indices;
  std::vector<double> values;
  model_->rows.for_each_in_row(i, [&](int j, double entry) {
    indices.push_back(j);
    values.push_back(entry);
  });
  simplex_.add_row({indices, values}, model_->row_lower[i], model_->row_upper[i]);
  sources_.push_back(-1 - i);
  has_row_[i] = 1;
}

bool CutProgram::recall_cuts(const Vector& x, bool is_ray) {
  pool_.recall(x, is_ray, recall_fraction * feasibility_, list_);
  for (const int id : list_) add_pooled_cut(id);
  return !list_.empty();
}

void CutProgram::add_pooled_cut(int id) {
  add_cut_row(pool_[id]);
  sources_.push_back(id);
}

void CutProgram::add_cut_row(const Cut& cut) {
  if (std::ranges::find(cut.values, 0.0) == cut.values.end())
    return simplex_.add_row(cut.row(), -infinity, cut.right_side);
  SparseMatrix nonzeros;
  for (int k = 0; k < cut.values.size(); ++k) {
    if (cut.values[k] != 0.0) nonzeros.append_entry(cut.indices[k], cut.values[k]);
  }
  nonzeros.finish_row();
  simplex_.add_row(nonzeros.row(0), -infinity, cut.right_side);
}

// Calls leave(id) for each cut that was slack at the last solve, and removes it if that says so.
template <class Decision>
void CutProgram::remove_slack_cuts(const Decision& leave) {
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
  simplex_.remove_rows(list_);
}

void CutProgram::age_cuts() {
  if (!pool_.end_round(has_minimum_risen_)) return;
  remove_slack_cuts([&](int id) {
    if (pool_.place(id) != CutPool::Place::leaving) return false;
    pool_.set_aside(id);
    return true;
  });
}

void CutProgram::drop_slack_cuts() {
  if (!is_solved_) return;
  pool_.forget_cuts_aside();
  remove_slack_cuts([&](int id) {
    pool_.forget(id);
    return true;
  });
}

int CutProgram::cut_count() const {
  return static_cast<int>(std::ranges::count_if(sources_, [](int source) { return source >= 0; }));
}

}  // namespace kelley
