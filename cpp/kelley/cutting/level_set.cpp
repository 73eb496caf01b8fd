#include "kelley/cutting/level_set.hpp"

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// Rows and constraints are met to this fraction of the tolerance.
constexpr double feasibility_fraction = 0.01;
// The program meets a cut to this fraction of what the pool's scan allows, so that no cut is
// brought in twice.
constexpr double program_fraction = 0.5;
// A row leaves the program after this many projections in which it was not active.
constexpr int idle_projections = 5;
// The most rounds of new cuts, or of cuts from the pool, in one projection.
constexpr int max_passes = 50;
// The program must be strictly convex, so a move of the variable above a term counts too: as this
// fraction of the move in x that would cause it. The weights follow slopes that change by the
// factor.
constexpr double term_weight = 0.03;
constexpr double slope_change = 10.0;

}  // namespace

LevelSet::LevelSet(Master& master, double feasibility)
    : master_(&master),
      model_(&master.model()),
      feasibility_(feasibility_fraction * feasibility),
      eliminated_(model_->curved_objective ? master.first_column(objective_index) : -1),
      zeros_(master.cost().size()) {
  const Model& model = *model_;
  const int count = static_cast<int>(zeros_.size());
  program_.reset(count);
  DenseMatrix& hessian = program_.edit_hessian();
  hessian.assign_zero(count, count);
  for (int j = 0; j < count; ++j) hessian(j, j) = 1.0;
  for (int j = 0; j < model.variable_count(); ++j)
    program_.set_bounds(j, model.lower[j], model.upper[j], 0.0);
  program_.add_rows(model.row_count());
  for (int i = 0; i < model.row_count(); ++i) {
    double* row = program_.edit_row(i);
    model.rows.for_each_in_row(i, [&](int j, double entry) { row[j] = entry; });
    program_.set_row_bounds(i, model.row_lower[i], model.row_upper[i],
                            feasibility_ * std::min(1.0, model.row_sizes[i]));
  }
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!master.terms(i).is_whole()) add_row(master.link(i), true);
  }
  if (eliminated_ >= 0) return;
  std::ranges::copy(master.cost(), program_.edit_row(program_.add_rows(1)));
  rows_.push_back({0.0, 1.0, 0.0, 0, true});
}

QpStatus LevelSet::project(const Vector& center, double level, double slack, Monitor& monitor) {
  level_ = level - model_->offset;
  slack_ = slack;
  drop_idle_rows();
  for (int k = 0; k < std::ssize(rows_); ++k) set_row_bounds(k);
  place_center(center);
  std::int64_t pivots = 0;
  for (int pass = 0; pass < max_passes; ++pass) {
    const QpStatus status = program_.solve(center_, zeros_, &monitor);
    if (status != QpStatus::optimal) return status;
    // Cuts that the program takes for rounding error would be brought in again and again.
    if (pass > 0 && pivots == pivot_count()) break;
    pivots = pivot_count();
    read_point();
    if (!add_violated_cuts() && !(cut_formulas() && add_violated_cuts())) break;
    if (monitor.stop_reason()) return QpStatus::stopped;
  }
  return QpStatus::optimal;
}

void LevelSet::add_row(const Cut& cut, bool stays) {
  double* row = program_.edit_row(program_.add_rows(1));
  for (int k = 0; k < cut.values.size(); ++k) row[cut.indices[k]] = cut.values[k];
  double rate = 0.0;
  if (eliminated_ >= 0 && row[eliminated_] != 0.0) {
    const Vector& cost = master_->cost();
    rate = -row[eliminated_] / cost[eliminated_];
    kernels().add_scaled(rate, cost.data(), row, cost.size());
    row[eliminated_] = 0.0;
  }
  const bool is_objective = cut.function == objective_index;
  rows_.push_back({cut.right_side, rate, is_objective ? 0.0 : tolerance_of(cut), 0, stays});
  set_row_bounds(static_cast<int>(rows_.size()) - 1);
}

double LevelSet::tolerance_of(const Cut& cut) const {
  if (cut.function == objective_index) return slack_ / std::min(1.0, master_->cost()[eliminated_]);
  return feasibility_ * std::min(1.0, largest_magnitude(cut.values));
}

void LevelSet::set_row_bounds(int position) {
  const Row& row = rows_[position];
  const double side = row.right_side + (row.level_rate > 0.0 ? row.level_rate * level_ : 0.0);
  program_.set_row_bounds(model_->row_count() + position, -infinity, side,
                          program_fraction * (row.tolerance > 0.0 ? row.tolerance : slack_));
}

void LevelSet::drop_idle_rows() {
  std::vector<int> idle;
  for (int k = 0; k < std::ssize(rows_); ++k) {
    const int position = model_->row_count() + k;
    Row& row = rows_[k];
    row.idle_rounds =
        row.stays || program_.row_side(position) != Side::none ? 0 : row.idle_rounds + 1;
    if (row.idle_rounds > idle_projections) idle.push_back(position);
  }
  if (idle.empty()) return;
  program_.remove_rows(idle);
  std::erase_if(rows_, [](const Row& row) { return row.idle_rounds > idle_projections; });
}

// The variable above each term starts on that term's model.
void LevelSet::place_center(const Vector& center) {
  const int own = model_->variable_count();
  const int count = static_cast<int>(zeros_.size());
  center_ = center;
  center_.resize(count);
  if (count - own <= (eliminated_ >= 0 ? 1 : 0)) return;
  Vector heights(count, -infinity);
  double steepest = 0.0;
  std::vector<const Cut*> tops(count);
  master_->pool().for_each([&](const Cut& cut) {
    if (master_->first_column(cut.function) < 0) return;
    const int j = cut.indices.back();
    const double height = (cut.right_side - cut.activity(center_)) / *(cut.values.end() - 1);
    if (!(height > heights[j])) return;
    heights[j] = height;
    tops[j] = &cut;
  });
  for (int j = own; j < count; ++j) {
    if (tops[j] == nullptr) continue;
    center_[j] = heights[j];
    const std::span values(tops[j]->values.data(), tops[j]->values.size());
    steepest =
        std::max(steepest, largest_magnitude(values.first(values.size() - 1)) / -values.back());
  }
  if (steepest == 0.0 || (steepest < slope_change * slope_ && slope_ < slope_change * steepest))
    return;
  slope_ = steepest;
  for (int j = own; j < count; ++j)
    program_.edit_hessian()(j, j) = std::pow(term_weight / slope_, 2);
}

void LevelSet::read_point() {
  z_ = program_.x();
  if (eliminated_ >= 0) {
    z_[eliminated_] = 0.0;
    z_[eliminated_] = (level_ - dot(master_->cost(), z_)) / master_->cost()[eliminated_];
  }
  x_.assign(std::span(z_.data(), model_->variable_count()));
  model_->clip(x_);
}

// At most as many as a vertex has room for, the deepest first.
bool LevelSet::add_violated_cuts() {
  std::vector<std::pair<double, const Cut*>> violated;
  master_->pool().for_each([&](const Cut& cut) {
    const double excess = cut.activity(z_) - cut.right_side;
    if (excess > 0.0 && excess > tolerance_of(cut) + tolerance::rounding * std::abs(cut.right_side))
      violated.emplace_back(excess / norm(cut.values), &cut);
  });
  std::ranges::stable_sort(violated, std::greater(), &std::pair<double, const Cut*>::first);
  violated.resize(std::min<std::size_t>(violated.size(), z_.size()));
  for (const auto& [depth, cut] : violated) add_row(*cut, false);
  return !violated.empty();
}

bool LevelSet::cut_formulas() {
  const auto before = cut_count_;
  for (int i = master_->first_function(); i < model_->constraint_count(); ++i) {
    const ConvexFunction& function = model_->function(i);
    if (function.is_oracle()) continue;
    const double allowed = i == objective_index ? level_ - dot(model_->cost, x_) + slack_
                                                : feasibility_ * std::min(1.0, function.size());
    if (function.value(x_) > allowed) cut_count_ += master_->cut_function(i, x_);
  }
  return cut_count_ > before;
}

bool has_subgradients(const Evaluation& point) {
  const Model& model = point.model();
  double sum = point.violation() + norm(point.objective_gradient());
  for (int i = 0; i < model.constraint_count(); ++i)
    sum += largest_magnitude(
        std::span(point.constraint_gradient(i), model.constraints[i]->support_size()));
  return std::isfinite(sum);
}

double cost_of_violation(const Evaluation& point) {
  const Model& model = point.model();
  double distance = 0.0;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (!(point.constraint_value(i) > 0.0)) continue;
    const double* gradient = point.constraint_gradient(i);
    const double square = kernels().dot(gradient, gradient, model.constraints[i]->support_size());
    distance =
        std::max(distance, point.constraint_value(i) / (square > 0.0 ? std::sqrt(square) : 1.0));
  }
  if (distance == 0.0) return 0.0;
  const double slope = norm(point.objective_gradient());
  return distance * (slope > 0.0 ? slope : model.objective_size);
}

}  // namespace kelley
