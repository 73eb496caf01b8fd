// Solves, probes and warm starts. The rounds of cuts are in linear_relaxation_cuts.cpp.
#include "kelley/mip/relaxation/linear_relaxation.hpp"

namespace kelley {
namespace {

// The LP's tolerance as a fraction of the user's, and at its loosest.
constexpr double feasibility_fraction = 0.02;
constexpr double loosest_feasibility = 1e-7;

// A continuous solve costs about this many pivots.
constexpr std::int64_t patience = 600;
constexpr std::int64_t wide_patience = 100;
constexpr std::size_t narrow_arguments = 3;

constexpr int reliability = 3;
constexpr double plunge_fraction = 0.4;
// A probe gets twice the pivots of a usual node, within these limits.
constexpr std::int64_t min_strong_pivots = 25;
constexpr std::int64_t max_strong_pivots = 200;

// How long a cut may stay slack in the tree.
constexpr int max_slack_solves = 10;
constexpr int max_ray_rounds = 1000;
// A solve costs about as much as this many pivots before it has made any.
constexpr std::int64_t pivots_per_solve = 3;

}  // namespace

LinearRelaxation::LinearRelaxation(const Formulation& formulation, const Implications& implications,
                                   Monitor& monitor, bool is_brief)
    : formulation_(formulation),
      monitor_(monitor),
      is_brief_(is_brief),
      program_(formulation),
      nonlinear_cuts_(formulation, monitor),
      integers_(formulation, implications),
      root_lower_(formulation.linear.lower),
      root_upper_(formulation.linear.upper) {}

SearchStyle LinearRelaxation::start(const Model&, const Settings& settings, Monitor&) {
  feasibility_ = std::clamp(feasibility_fraction * settings.feasibility, sharpest_feasibility,
                            loosest_feasibility);
  nonlinear_cuts_.seed(false, cuts_);
  add_cuts(Source::nonlinear, nullptr);
  // Cuts on a function of many arguments converge slowly.
  const bool has_wide_function =
      std::ranges::any_of(formulation_.nonlinear, [](const NonlinearConstraint& constraint) {
        return constraint.arguments.size() > narrow_arguments;
      });
  SearchStyle style;
  style.reliability = is_brief_ ? 1 : reliability;
  style.dives = true;
  style.root_passes = is_brief_ ? 1 : 2;
  style.plunge_fraction = plunge_fraction;
  style.backtracks = true;
  style.patience = has_wide_function ? wide_patience : patience;
  return style;
}

void LinearRelaxation::inherit(std::vector<LinearForm> cuts) {
  cuts_ = std::move(cuts);
  add_cuts(Source::integrality, nullptr);
}

std::int64_t LinearRelaxation::work() const {
  return program_.pivot_count() + pivots_per_solve * solves_;
}

void LinearRelaxation::add_counts(Statistics& statistics) const {
  statistics.pivots += program_.pivot_count();
  statistics.cuts += program_.cuts_added();
}

void LinearRelaxation::add_row(SparseRow row, double lower, double upper) {
  end_strong_branching();
  program_.add(LinearForm::of_row(row), {lower, upper}, Source::lazy);
}

void LinearRelaxation::shrink_root(const Vector& lower, const Vector& upper) {
  root_lower_ = lower;
  root_upper_ = upper;
}

void LinearRelaxation::save(WarmStart& start) {
  end_strong_branching();
  program_.save(start);
}

void LinearRelaxation::restore(const WarmStart& start) {
  is_strong_branching_ = false;
  program_.restore(start);
}

// The rows imply the bounds that propagation has given to continuous variables, and the simplex
// method is better off without them.
void LinearRelaxation::set_box(const NodeRequest& request) {
  for (const int j : formulation_.linear.integers)
    program_.set_bounds(j, request.lower[j], request.upper[j]);
}

SimplexStatus LinearRelaxation::run_simplex(double cutoff, std::int64_t pivots, bool is_careful) {
  ++solves_;
  return program_.methods().solve({&monitor_, pivots, cutoff - formulation_.linear.offset},
                                  is_sharp_ ? sharpest_feasibility : feasibility_,
                                  is_careful || is_sharp_);
}

double LinearRelaxation::proven_bound(SimplexStatus status, const NodeRequest& request) {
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

void LinearRelaxation::end_strong_branching() {
  if (std::exchange(is_strong_branching_, false)) program_.simplex().set_basis(node_basis_);
}

double LinearRelaxation::strong_branch(const NodeRequest& request) {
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

double LinearRelaxation::analyze_conflict(const Vector& lower, const Vector& upper, double ceiling,
                                          SparseMatrix& rows) {
  return proof_.analyze_conflict(lower, upper, root_lower_, root_upper_, ceiling, rows);
}

bool LinearRelaxation::block_ray() {
  nonlinear_cuts_.block(program_.simplex().x(), program_.simplex().ray(), cuts_);
  return add_cuts(Source::nonlinear, nullptr) > 0;
}

// A claim that the duals do not prove is tried again by the sparse method, then without the cutoff,
// then from a new basis.
void LinearRelaxation::optimize(const NodeRequest& request, NodeSolution& solution) {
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
    if (status == SimplexStatus::optimal && (bound > -infinity || attempt > 0)) {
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
      return;
    }
    if (program_.methods().is_warm()) continue;
    ++attempt;
    if (status == SimplexStatus::optimal) {
      program_.methods().sharpen_duals();
    } else if (status != SimplexStatus::cutoff) {
      is_sharp_ = false;
      program_.simplex().set_basis({std::vector(request.lower.size(), BasisStatus::at_lower), {}});
    }
  }
}

void LinearRelaxation::solve(const NodeRequest& request, NodeSolution& solution) {
  end_strong_branching();
  set_box(request);
  program_.retire_cuts(max_slack_solves, program_.row_count() / 10);
  solution.bound = -infinity;
  const std::int64_t pivots = program_.pivot_count();
  optimize(request, solution);
  if (request.purpose == NodeRequest::Purpose::root && root_passes_ < 2) {
    cut_root(request, solution);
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

}  // namespace kelley
