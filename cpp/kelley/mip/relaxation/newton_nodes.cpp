#include "kelley/mip/relaxation/newton_nodes.hpp"

#include "kelley/mip/search_gap.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A node is solved to this fraction of the tolerances, so that an integral point closes it.
constexpr double tolerance_fraction = 0.1;
// An integral point may become the result, so it gets a few more rounds to reach this fraction of
// that.
constexpr double sharp_fraction = 0.01;
constexpr int max_sharpenings = 2;
// A point with an integer this far from whole will be branched on. Its bound then only has to be
// within this fraction of the way to the cutoff, or without one, of the objective's magnitude.
constexpr double clearly_fractional = 0.02;
constexpr double rough_fraction = 0.1;
constexpr double rough_fraction_without_cutoff = 1e-3;

}  // namespace

SearchStyle NewtonNodes::start(const Model& model, const Settings& settings, Monitor& monitor) {
  node_ = model;
  node_.integers.clear();
  node_.maximize = false;
  integers_ = &model.integers;
  settings_.gap = tolerance_fraction * settings.gap;
  settings_.feasibility = tolerance_fraction * settings.feasibility;
  monitor_ = &monitor;
  is_started_ = false;
  rounds_ = earlier_pivots_ = 0;
  SearchStyle style;
  style.propagates = model.row_count() > 0;
  return style;
}

void NewtonNodes::restart(const Vector& x) {
  if (is_started_) earlier_pivots_ += newton_.pivot_count();
  newton_.start(node_, settings_, x);
  is_started_ = true;
}

void NewtonNodes::solve(const NodeRequest& request, NodeSolution& solution) {
  node_.lower = request.lower;
  node_.upper = request.upper;
  if (is_started_) {
    newton_.follow_bounds();
  } else {
    restart(Vector());
  }
  solution.bound = -infinity;
  NewtonRounds::Outcome outcome{};
  int sharpenings = 0;
  while ((outcome = newton_.advance(*monitor_)) == NewtonRounds::Outcome::stepped) {
    ++rounds_;
    const double bound = newton_.prove_bound();
    solution.bound = std::max(solution.bound, bound);
    solution.status = NodeStatus::cut_off;
    if (bound >= request.cutoff) return;
    if (!is_good_enough(bound, request.cutoff)) continue;
    if (needs_sharpening(bound) && ++sharpenings <= max_sharpenings) continue;
    solution.status = NodeStatus::solved;
    solution.bound = bound;
    solution.x = newton_.point().x();
    solution.reduced_costs = newton_.proof().reduced_costs();
    for (int j = 0; j < node_.variable_count(); ++j) {
      double& slope = solution.reduced_costs[j];
      // Away from its bound, a slope may be one that the proof has counted as zero.
      if (solution.x[j] != (slope > 0.0 ? node_.lower[j] : node_.upper[j])) slope = 0.0;
    }
    return;
  }
  if (outcome == NewtonRounds::Outcome::failed) return solve_by_other_routes(solution);
  solution.status = NodeStatus::cut_off;
  solution.bound = infinity;
}

bool NewtonNodes::is_good_enough(double bound, double cutoff) const {
  const Evaluation& point = newton_.point();
  const double objective = point.objective();
  if (is_within(1.0, bound)) return true;
  const double estimate = newton_.estimate();
  const double allowed = cutoff < infinity
                             ? rough_fraction * (cutoff - estimate)
                             : allowed_gap(node_, estimate, rough_fraction_without_cutoff);
  if (!(std::max(estimate - bound, std::abs(estimate - objective)) <= allowed)) return false;
  return std::ranges::any_of(
      *integers_, [&](int j) { return distance_to_integer(point.x()[j]) > clearly_fractional; });
}

bool NewtonNodes::needs_sharpening(double bound) const {
  const Evaluation& point = newton_.point();
  const auto is_whole = [&](int j) {
    return distance_to_integer(point.x()[j]) <= tolerance::integrality;
  };
  return std::ssize(*integers_) < node_.variable_count() &&
         std::ranges::all_of(*integers_, is_whole) && !is_within(sharp_fraction, bound);
}

bool NewtonNodes::is_within(double fraction, double bound) const {
  const Evaluation& point = newton_.point();
  return point.is_feasible(fraction * settings_.feasibility) &&
         std::abs(point.objective() - bound) <=
             search_gap(point, *integers_, fraction * settings_.gap);
}

void NewtonNodes::solve_by_other_routes(NodeSolution& solution) {
  solution.status = NodeStatus::failed;
  if (monitor_->stop_reason()) return;
  solver_.solve(node_, settings_, *monitor_, fallback_);
  rounds_ += fallback_.statistics.iterations;
  solution.bound = std::max(solution.bound, fallback_.bound);
  if (fallback_.status == Status::infeasible) solution.status = NodeStatus::cut_off;
  if (fallback_.status == Status::unbounded) solution.status = NodeStatus::unbounded;
  if (fallback_.status != Status::unbounded && !fallback_.x.empty()) {
    solution.status = NodeStatus::solved;
    solution.x = fallback_.x;
    solution.reduced_costs.clear();
  }
  restart(fallback_.x);
}

void NewtonNodes::save(WarmStart& start) {
  start.values.clear();
  if (newton_.point().violation() < infinity) newton_.save(start.indices, start.values);
}

void NewtonNodes::restore(const WarmStart& start) {
  if (!start.values.empty() && newton_.point().violation() < infinity)
    newton_.restore(start.indices, start.values);
}

void NewtonNodes::add_row(SparseRow row, double lower, double upper) {
  if (node_.rows.is_dense()) {
    row.add_to(1.0, node_.rows.make_dense().append_row());
  } else {
    node_.rows.make_sparse().append_row(row);
  }
  node_.row_lower.push_back(lower);
  node_.row_upper.push_back(upper);
  node_.measure();
  if (is_started_) restart(newton_.point().x());
}

void NewtonNodes::add_counts(Statistics& statistics) const {
  statistics.cuts += rounds_ * node_.constraint_count();
  statistics.pivots += earlier_pivots_ + (is_started_ ? newton_.pivot_count() : 0);
}

}  // namespace kelley
