#include "kelley/mip/relaxation/outer_approximation.hpp"

#include "kelley/mip/cuts/cut_scaling.hpp"

namespace kelley {
namespace {

// The LP's tolerance as a fraction of the user's, at its loosest, and the tightest it can meet.
constexpr double feasibility_fraction = 0.02;
constexpr double loosest_feasibility = 1e-7;
constexpr double sharpest_feasibility = 1e-10;

// A child in strong branching gets twice the pivots of a usual node, within these limits.
constexpr std::int64_t min_strong_pivots = 25;
constexpr std::int64_t max_strong_pivots = 200;
// How long a cut may stay slack in the tree, in solves.
constexpr int max_slack_solves = 10;
// A proof that falls short of the LP's objective by this fraction of it is tried with sharper
// duals.
constexpr double max_shortfall = 1e-4;
// That stops once sharper duals have failed so often, as they do where the costs are huge.
constexpr int max_futile_retries = 2;
constexpr int max_ray_rounds = 1000;
// A solve costs about as much as this many pivots before it has made any.
constexpr std::int64_t pivots_per_solve = 3;

}  // namespace

OuterApproximation::OuterApproximation(const Formulation& formulation, Monitor& monitor)
    : formulation_(formulation),
      monitor_(monitor),
      program_(formulation),
      root_lower_(formulation.linear.lower),
      root_upper_(formulation.linear.upper),
      nonlinear_cuts_(formulation, monitor) {
  std::vector<char> has_own_rule = formulation.integer_mask();
  for (const ConditionalRow& conditional : formulation.conditionals)
    has_own_rule[conditional.variable()] = 1;
  for (int j = 0; j < formulation.linear.variable_count(); ++j) {
    if (has_own_rule[j] == 0 && root_upper_[j] - root_lower_[j] < infinity) boxed_.push_back(j);
  }
}

void OuterApproximation::seed(double feasibility) {
  feasibility_ =
      std::clamp(feasibility_fraction * feasibility, sharpest_feasibility, loosest_feasibility);
  nonlinear_cuts_.seed(false, cuts_);
  add_cuts(cuts_, Source::nonlinear, nullptr);
}

void OuterApproximation::shrink_root(const Vector& lower, const Vector& upper) {
  root_lower_ = lower;
  root_upper_ = upper;
}

std::int64_t OuterApproximation::work() const {
  return program_.pivot_count() + pivots_per_solve * solves_;
}

void OuterApproximation::add_counts(Statistics& statistics) const {
  statistics.pivots += program_.pivot_count();
  statistics.cuts += program_.cuts_added();
}

void OuterApproximation::add_row(SparseRow row, double lower, double upper) {
  end_strong_branching();
  program_.add(LinearForm::of_row(row), {lower, upper}, Source::lazy);
}

void OuterApproximation::save(WarmStart& start) {
  end_strong_branching();
  program_.save(start);
}

void OuterApproximation::restore(const WarmStart& start) {
  is_strong_branching_ = false;
  program_.restore(start);
}

void OuterApproximation::end_strong_branching() {
  if (std::exchange(is_strong_branching_, false)) program_.simplex().set_basis(node_basis_);
}

double OuterApproximation::strong_branch(const NodeRequest& request) {
  if (is_strong_branching_) {
    program_.simplex().set_basis(node_basis_);
  } else {
    program_.simplex().get_basis(node_basis_);
  }
  is_strong_branching_ = true;
  set_box(request);
  const std::int64_t pivots =
      std::clamp(2 * node_pivots_ / (nodes_ + 1), min_strong_pivots, max_strong_pivots);
  return proven_bound(run_simplex(request.cutoff, pivots, false), request);
}

double OuterApproximation::analyze_conflict(const Vector& lower, const Vector& upper,
                                            double ceiling, SparseMatrix& rows) {
  return proof_.analyze_conflict(lower, upper, root_lower_, root_upper_, ceiling, rows);
}

void OuterApproximation::solve(const NodeRequest& request, NodeSolution& solution) {
  end_strong_branching();
  set_box(request);
  program_.retire_cuts(max_slack_solves, program_.row_count() / 10);
  solution.bound = -infinity;
  const std::int64_t pivots = program_.pivot_count();
  optimize(request, solution);
  if (request.purpose == NodeRequest::Purpose::root && root_passes_ < 2) {
    cut_root(root_passes_++ == 0, request, solution);
  } else {
    ++nodes_;
    node_pivots_ += program_.pivot_count() - pivots;
    cut_node(request, solution);
  }
  is_sharp_ = false;
  if (solution.status != NodeStatus::solved) return;
  solution.x = x_;
  solution.reduced_costs = proof_.reduced_costs();
}

// The rows imply the bounds that propagation has given to continuous variables, and the simplex
// method is better off without them, unless they fix a variable: that one would enter the basis
// only to leave it again. The rows do not imply the bounds of the conditional rows.
void OuterApproximation::set_box(const NodeRequest& request) {
  const Model& linear = formulation_.linear;
  for (const int j : linear.integers) program_.set_bounds(j, request.lower[j], request.upper[j]);
  for (const int j : boxed_) {
    const bool is_fixed = request.lower[j] == request.upper[j];
    program_.set_bounds(j, is_fixed ? request.lower[j] : linear.lower[j],
                        is_fixed ? request.upper[j] : linear.upper[j]);
  }
  if (formulation_.conditionals.empty()) return;
  conditional_lower_ = formulation_.linear.lower;
  conditional_upper_ = formulation_.linear.upper;
  for (const ConditionalRow& conditional : formulation_.conditionals) {
    if (!conditional.is_enforced(request.lower, request.upper)) continue;
    const int j = conditional.variable();
    const Interval range = conditional.narrowed({conditional_lower_[j], conditional_upper_[j]});
    conditional_lower_[j] = range.lower;
    conditional_upper_[j] = range.upper;
  }
  for (const ConditionalRow& conditional : formulation_.conditionals) {
    const int j = conditional.variable();
    program_.set_bounds(j, conditional_lower_[j], conditional_upper_[j]);
  }
}

SimplexStatus OuterApproximation::run_simplex(double cutoff, std::int64_t pivots, bool is_careful) {
  ++solves_;
  return program_.methods().solve({&monitor_, pivots, cutoff - formulation_.linear.offset},
                                  is_sharp_ ? sharpest_feasibility : feasibility_,
                                  is_careful || is_sharp_);
}

double OuterApproximation::proven_bound(SimplexStatus status, const NodeRequest& request) {
  if (status == SimplexStatus::infeasible)
    return proof_.proves_infeasible(program_, request.lower, request.upper) ? infinity : -infinity;
  if (status == SimplexStatus::unbounded || status == SimplexStatus::stalled) return -infinity;
  const double bound = proof_.bound(program_, formulation_.linear, request.lower, request.upper);
  // An optimum of zero has no relative gap. A bound and a cutoff that are both zero but for the
  // rounding of the proof cannot be told apart.
  const bool are_zero =
      std::max(std::abs(bound), std::abs(request.cutoff)) <= proof_.rounding_error();
  return are_zero ? std::max(bound, request.cutoff) : bound;
}

bool OuterApproximation::block_ray() {
  nonlinear_cuts_.block(program_.simplex().x(), program_.simplex().ray(), cuts_);
  return add_cuts(cuts_, Source::nonlinear, nullptr) > 0;
}

bool OuterApproximation::falls_short(double bound) const {
  const double claim = program_.simplex().objective() + formulation_.linear.offset;
  return !(bound >= claim - max_shortfall * std::abs(claim) - feasibility_);
}

bool OuterApproximation::is_worth_retrying(double bound) const {
  return bound == -infinity || (futile_retries_ < max_futile_retries && falls_short(bound));
}

// A claim that the duals do not prove is tried again by the sparse method, then without the cutoff,
// then from a new basis.
void OuterApproximation::optimize(const NodeRequest& request, NodeSolution& solution) {
  const std::int64_t max_pivots =
      100 * std::int64_t{program_.row_count() + 100} + request.lower.size();
  solution.status = NodeStatus::failed;
  bool is_careful = false;
  for (int attempt = 0, rays = 0; attempt < 3; is_careful = true) {
    const SimplexStatus status =
        run_simplex(attempt == 0 ? request.cutoff : infinity, max_pivots, is_careful);
    const double bound = proven_bound(status, request);
    solution.bound = std::max(solution.bound, bound);
    if (solution.bound >= request.cutoff) {
      solution.status = NodeStatus::cut_off;
      return;
    }
    if (status == SimplexStatus::optimal && (attempt > 0 || !is_worth_retrying(bound))) {
      if (attempt > 0 && falls_short(bound)) ++futile_retries_;
      solution.status = NodeStatus::solved;
      solution.bound = bound;
      x_ = program_.simplex().x();
      duals_ = program_.simplex().row_duals();
      program_.age_cuts();
      return;
    }
    if (monitor_.stop_reason()) return;
    if (status == SimplexStatus::unbounded) {
      if (++rays <= max_ray_rounds && block_ray()) continue;
      solution.status = NodeStatus::unbounded;
      solution.ray = program_.simplex().ray();
      return;
    }
    if (program_.methods().is_warm()) continue;
    ++attempt;
    if (status == SimplexStatus::optimal) {
      program_.methods().sharpen_duals();
    } else if (status != SimplexStatus::cutoff) {
      ++futile_retries_;
      is_sharp_ = false;
      program_.simplex().set_basis({std::vector(request.lower.size(), BasisStatus::at_lower), {}});
    }
  }
}

int OuterApproximation::separate(const NonlinearCuts::Demand& demand) {
  nonlinear_cuts_.separate(x_, demand, cuts_);
  return add_cuts(cuts_, Source::nonlinear, &x_);
}

bool OuterApproximation::can_separate(const NonlinearCuts::Demand& demand) {
  nonlinear_cuts_.separate(x_, demand, cuts_);
  return !std::exchange(cuts_, {}).empty();
}

int OuterApproximation::add_cuts(std::vector<LinearForm>& cuts, Source source, const Vector* x) {
  const double tolerance = is_sharp_ ? sharpest_feasibility : feasibility_;
  int count = 0;
  for (LinearForm& cut : cuts) {
    if (!prepare_cut(cut, root_lower_, root_upper_)) continue;
    formulation_.planted.check_cut(source == Source::nonlinear ? "a cut of a nonlinear constraint"
                                                               : "a cut inherited at a restart",
                                   cut, root_lower_, root_upper_);
    if (x != nullptr && !(cut.at(*x) > 2.0 * tolerance)) continue;
    const Interval sides{-infinity, -cut.constant};
    program_.add(std::move(cut), sides, source);
    ++count;
  }
  cuts.clear();
  return count;
}

bool OuterApproximation::tighten() {
  if (separate({0.0, &duals_}) > 0) return true;
  is_sharp_ = true;
  if (separate({0.0, &duals_}) > 0 || separate({}) > 0) return true;
  // The rows themselves may be what the point misses, or the duals what the bound lacks.
  is_sharp_ = !std::ranges::equal(x_, last_sharpened_);
  last_sharpened_ = x_;
  return is_sharp_;
}

// The variables that lifting has added are found from their defining equations.
void OuterApproximation::learn(const Vector& point) {
  end_strong_branching();
  Vector x = point;
  const Model& linear = formulation_.linear;
  for (int i = 0; i < linear.row_count(); ++i) {
    if (linear.row_lower[i] == linear.row_upper[i])
      solve_for_unknown(formulation_.rows().row(i), linear.row_upper[i], x);
  }
  nonlinear_cuts_.touch(x, cuts_);
  add_cuts(cuts_, Source::nonlinear, nullptr);
}

}  // namespace kelley
