#include "kelley/mip/relaxation/newton_nodes.hpp"

#include "kelley/mip/search_gap.hpp"
#include "kelley/mip/tolerances.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"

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

// A Newton node costs the square of the variables, and times the rows, where an LP node costs its
// nonzeros. It also goes without presolve and integer cuts, which many rows call for.
constexpr int max_variables = 150;
// Up to here it is still the cheaper one if the lifted form would hold a whole dense factor.
constexpr int max_variables_of_full_rank = 600;
constexpr double full_rank_fraction = 0.75;
constexpr int max_rows_per_variable = 4;
// Up to here the whole search is over before an LP with its lifted form is set up.
constexpr int always_newton_variables = 8;
constexpr double widest_range = 1e4;  // of an integer, in a model with rows
// Curvature is dense when this fraction of the Hessian's entries couple two variables.
constexpr double dense_fraction = 0.1;

// Separable curvature lifts to a few cuts a variable; what couples variables does not.
double count_couplings(const ConvexFunction& function) {
  double count = 0.0;
  if (function.as_quadratic() != nullptr) {
    function.as_quadratic()->form().for_each_entry(
        [&](int i, int j, double) { count += i != j ? 1.0 : 0.0; });
  } else if (function.as_cone() != nullptr) {
    const Matrix& map = function.as_cone()->map();
    for (int r = 0; r < map.rows(); ++r) {
      double length = 0.0;
      map.for_each_in_row(r, [&](int, double) { ++length; });
      count = std::max(count, length * (length - 1.0));
    }
  } else if (const std::optional<ConvexSum> sum = function.as_sum()) {
    for (const auto& term : sum->terms)
      count = std::max(count, term->support_size() * (term->support_size() - 1.0));
  } else {
    count = function.support_size() * (function.support_size() - 1.0);
  }
  return count;
}

// A quadratic of lower rank lifts to few enough squares.
bool has_full_rank(const ConvexFunction& function) {
  if (function.as_quadratic() == nullptr) return false;
  const QuadraticForm& form = function.as_quadratic()->form();
  const auto order =
      std::ranges::count_if(form.diagonal(), [](double entry) { return entry > 0.0; });
  return form.square_root().rows() >= full_rank_fraction * static_cast<double>(order);
}

}  // namespace

bool NewtonNodes::suits(const Model& model) {
  const int variables = model.variable_count();
  // Newton rounds know the apex of a second-order cone, and the edges of no other.
  const auto is_other_cone = [](const auto& g) { return g->as_conic() && !g->as_cone(); };
  if (model.is_linear() || model.has_oracle() || model.has_logic() ||
      std::ranges::any_of(model.constraints, is_other_cone))
    return false;
  if (variables > max_variables_of_full_rank ||
      model.row_count() > max_rows_per_variable * variables)
    return false;
  // Only integer cuts and presolve can finish a search along a thin strip between rows.
  const auto is_wide = [&](int j) { return model.upper[j] - model.lower[j] > widest_range; };
  if (model.row_count() > 0 && std::ranges::any_of(model.integers, is_wide)) return false;
  if (variables <= always_newton_variables) return true;
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const ConvexFunction& function = model.function(i);
    if (count_couplings(function) >= dense_fraction * variables * variables &&
        (variables <= max_variables || has_full_rank(function))) {
      return true;
    }
  }
  return false;
}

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
  style.node_work = 1 + model.variable_count() / 16;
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
