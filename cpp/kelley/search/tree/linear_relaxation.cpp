#include "kelley/search/tree/linear_relaxation.hpp"

#include "kelley/cuts/cut_scaling.hpp"
#include "kelley/search/tree/tolerances.hpp"

namespace kelley {
namespace {

using Source = NodeProgram::Source;

// The LP's tolerance as a share of the user's, and the tightest that it can meet.
constexpr double feasibility_share = 0.02;
constexpr double sharpest_feasibility = 1e-10;
constexpr double loosest_feasibility = 1e-7;

// The shares of the gap that violated curves may hide at a fractional point. No gap counts as
// wider than `widest_gap` times the bound.
constexpr double root_gap_share = 2e-3;
constexpr double node_gap_share = 0.05;
constexpr double dive_gap_share = 0.1;
constexpr double widest_gap = 0.1;
// The share of its size by which a curve may be violated at an integral point, until tighten().
constexpr double integral_share = 1e-8;
constexpr int most_node_rounds = 4;
// A further round at a node must be expected to close this share of the node's gap.
constexpr double least_node_progress = 0.1;

// Below the root, cuts from integrality are sought every so many nodes: more often while they pay.
constexpr int closest_cuts = 10;
constexpr int farthest_cuts = 160;
constexpr int cuts_per_node = 20;

constexpr int most_curve_rounds = 100;
constexpr int brief_rounds = 3;
constexpr int first_rounds = 8;
constexpr int most_integer_rounds = 40;
constexpr int cuts_per_round = 100;
// A round of cuts from integrality stalls if it closes less than this share of the gap.
constexpr double least_progress = 0.02;
constexpr int most_stalls = 3;

// A continuous solve costs about this many pivots.
constexpr std::int64_t patience = 600;
constexpr std::int64_t wide_patience = 100;
constexpr std::size_t narrow_arguments = 3;

constexpr int reliability = 3;
constexpr double plunge_share = 0.4;
// A probe gets twice the pivots of a usual node, within these limits.
constexpr std::int64_t shortest_probe = 25;
constexpr std::int64_t longest_probe = 200;

// How long a cut may stay slack, in the tree and at the root.
constexpr int most_slack_solves = 10;
constexpr int most_slack_rounds = 3;
constexpr int most_ray_rounds = 1000;
// A solve costs about as much as this many pivots before it has made any.
constexpr std::int64_t pivots_per_solve = 3;

}  // namespace

LinearRelaxation::LinearRelaxation(const Formulation& formulation, const Implications& implications,
                                   Monitor& monitor, bool is_brief)
    : formulation_(formulation),
      monitor_(monitor),
      is_brief_(is_brief),
      cut_spacing_(closest_cuts),
      program_(formulation),
      curves_(formulation, monitor),
      integers_(formulation, implications),
      root_lower_(formulation.linear.lower),
      root_upper_(formulation.linear.upper) {}

SearchStyle LinearRelaxation::start(const Model&, const Settings& settings, Monitor&) {
  feasibility_ = std::clamp(feasibility_share * settings.feasibility, sharpest_feasibility,
                            loosest_feasibility);
  curves_.seed(false, cuts_);
  add_cuts(Source::curve, nullptr);
  // Cuts on a function of many arguments converge slowly.
  const bool has_wide_curve = std::ranges::any_of(formulation_.curves, [](const Curve& curve) {
    return curve.arguments.size() > narrow_arguments;
  });
  SearchStyle style;
  style.reliability = is_brief_ ? 1 : reliability;
  style.dives = true;
  style.root_passes = is_brief_ ? 1 : 2;
  style.plunge_share = plunge_share;
  style.patience = has_wide_curve ? wide_patience : patience;
  return style;
}

void LinearRelaxation::inherit(std::vector<LinearForm> cuts) {
  cuts_ = std::move(cuts);
  add_cuts(Source::integrality, nullptr);
}

std::int64_t LinearRelaxation::work() const {
  return program_.simplex().pivot_count() + pivots_per_solve * solves_;
}

void LinearRelaxation::add_counts(Statistics& statistics) const {
  statistics.pivots += program_.simplex().pivot_count();
  statistics.cuts += program_.cuts_added();
}

void LinearRelaxation::add_row(SparseRow row, double lower, double upper) {
  leave_probes();
  program_.add(LinearForm::of_row(row), {lower, upper}, Source::lazy);
}

void LinearRelaxation::shrink_root(const Vector& lower, const Vector& upper) {
  root_lower_ = lower;
  root_upper_ = upper;
}

void LinearRelaxation::save(WarmStart& start) {
  leave_probes();
  program_.save(start);
}

void LinearRelaxation::restore(const WarmStart& start) {
  is_probing_ = false;
  program_.restore(start);
}

// The rows imply the bounds that propagation has given to continuous variables, and the simplex
// method is better off without them.
void LinearRelaxation::set_box(const NodeRequest& request) {
  for (const int j : formulation_.linear.integers)
    program_.set_bounds(j, request.lower[j], request.upper[j]);
}

SimplexStatus LinearRelaxation::run_simplex(double cutoff, std::int64_t pivots) {
  ++solves_;
  program_.simplex().set_feasibility(is_sharp_ ? sharpest_feasibility : feasibility_);
  return program_.simplex().solve({&monitor_, pivots, cutoff - formulation_.linear.offset});
}

double LinearRelaxation::proven_bound(SimplexStatus status, const NodeRequest& request) {
  if (status == SimplexStatus::infeasible)
    return proof_.proves_infeasible(program_, request.lower, request.upper) ? infinity : -infinity;
  if (status == SimplexStatus::unbounded || status == SimplexStatus::stalled) return -infinity;
  return proof_.bound(program_, formulation_.linear, request.lower, request.upper);
}

void LinearRelaxation::leave_probes() {
  if (std::exchange(is_probing_, false)) program_.simplex().set_basis(before_probes_);
}

double LinearRelaxation::probe(const NodeRequest& request) {
  if (is_probing_) {
    program_.simplex().set_basis(before_probes_);
  } else {
    program_.simplex().get_basis(before_probes_);
  }
  is_probing_ = true;
  set_box(request);
  const std::int64_t pivots =
      std::clamp(2 * node_pivots_ / (nodes_ + 1), shortest_probe, longest_probe);
  return proven_bound(run_simplex(request.cutoff, pivots), request);
}

double LinearRelaxation::explain(const Vector& lower, const Vector& upper, double ceiling,
                                 SparseMatrix& rows) {
  return proof_.explain(lower, upper, root_lower_, root_upper_, ceiling, rows);
}

bool LinearRelaxation::block_ray() {
  curves_.block(program_.simplex().x(), program_.simplex().ray(), cuts_);
  return add_cuts(Source::curve, nullptr) > 0;
}

// A claim that the duals do not prove is tried again without the cutoff, then from a new basis.
void LinearRelaxation::optimize(const NodeRequest& request, NodeSolution& solution) {
  const std::int64_t most_pivots =
      100 * std::int64_t{program_.row_count() + 100} + request.lower.size();
  solution.status = NodeStatus::failed;
  for (int attempt = 0, rays = 0; attempt < 3;) {
    const SimplexStatus status = run_simplex(attempt == 0 ? request.cutoff : infinity, most_pivots);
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
      if (++rays <= most_ray_rounds && block_ray()) continue;
      solution.status = NodeStatus::unbounded;
      return;
    }
    ++attempt;
    if (status == SimplexStatus::optimal) {
      program_.simplex().sharpen_duals();
    } else if (status != SimplexStatus::cutoff) {
      is_sharp_ = false;
      program_.simplex().set_basis({std::vector(request.lower.size(), Standing::at_lower), {}});
    }
  }
}

void LinearRelaxation::solve(const NodeRequest& request, NodeSolution& solution) {
  leave_probes();
  set_box(request);
  program_.retire_cuts(most_slack_solves, program_.row_count() / 10);
  solution.bound = -infinity;
  const std::int64_t pivots = program_.simplex().pivot_count();
  optimize(request, solution);
  if (request.purpose == NodeRequest::Purpose::root && root_passes_ < 2) {
    cut_root(request, solution);
  } else {
    ++nodes_;
    node_pivots_ += program_.simplex().pivot_count() - pivots;
    cut_node(request, solution);
  }
  is_sharp_ = false;
  if (solution.status != NodeStatus::solved) return;
  solution.x = x_;
  solution.reduced_costs = proof_.reduced_costs();
}

bool LinearRelaxation::is_integral() const {
  return std::ranges::all_of(formulation_.linear.integers, [&](int j) {
    return distance_to_integer(x_[j]) <= tolerance::integrality;
  });
}

// The curves come first, as cuts from integrality are only as good as the rows that they start
// from. The first pass is short, so that a dive can show the second how wide the gap is.
void LinearRelaxation::cut_root(const NodeRequest& request, NodeSolution& solution) {
  if (root_passes_++ == 0) {
    if (!formulation_.curves.empty()) run_rounds(false, most_curve_rounds, request, solution);
    uncut_bound_ = solution.bound;
    has_stalled_ = run_rounds(true, is_brief_ ? brief_rounds : first_rounds, request, solution);
  } else if (!has_stalled_) {
    run_rounds(true, most_integer_rounds, request, solution);
  }
  if (solution.status == NodeStatus::solved) keep_root_cuts();
}

// Returns whether the rounds have stopped paying.
bool LinearRelaxation::run_rounds(bool with_integers, int most, const NodeRequest& request,
                                  NodeSolution& solution) {
  for (int round = 0, stalls = 0; round < most; ++round) {
    if (solution.status != NodeStatus::solved || stalls == most_stalls) return true;
    const double before = solution.bound;
    const CurveCuts::Demand demand = demand_at(before, request.cutoff, root_gap_share);
    int count = with_integers && !is_integral()
                    ? separate_integers(cuts_per_round + program_.base_count() / 10)
                    : 0;
    count += separate_curves(demand);
    if (count == 0) return true;
    program_.retire_cuts(most_slack_rounds, 1);
    optimize(request, solution);
    const double gained = solution.bound - uncut_bound_;
    const double gap =
        request.cutoff < infinity ? std::min(request.cutoff - before, std::abs(before)) : gained;
    const double wanted =
        with_integers ? least_progress * std::min(gap, std::max(gained, 0.1 * gap)) : demand.gain;
    stalls = solution.bound - before > wanted ? 0 : stalls + 1;
  }
  return false;
}

void LinearRelaxation::keep_root_cuts() {
  root_cuts_.clear();
  for (int i = program_.base_count(); i < program_.row_count(); ++i) {
    if (program_.source(i) != Source::lazy && program_.simplex().row_standing(i) != Standing::basic)
      root_cuts_.push_back(LinearForm::of_row(program_.row(i), -program_.sides(i).upper));
  }
  program_.retire_cuts(1, 1);
}

void LinearRelaxation::cut_node(const NodeRequest& request, NodeSolution& solution) {
  const bool is_dive = request.purpose == NodeRequest::Purpose::dive;
  const double gap_share = is_dive ? dive_gap_share : node_gap_share;
  bool pays = true;
  for (int round = 0; round < most_node_rounds && solution.status == NodeStatus::solved; ++round) {
    const double before = solution.bound;
    const bool is_whole = is_integral();
    if (!is_whole && !pays) return;
    const bool may_round = round == 0 && !is_whole && !is_dive;
    const bool is_due = may_round && !is_brief_ && ++nodes_without_cuts_ >= cut_spacing_;
    int count = is_due ? separate_integers(cuts_per_node) : 0;
    if (may_round) count += program_.recall_violated(x_, cuts_per_node);
    count += separate_curves(demand_at(before, request.cutoff, gap_share));
    if (count > 0) optimize(request, solution);
    const double progress = (solution.bound - before) / (request.cutoff - before);
    if (is_due) space_cuts(!(progress < least_progress));
    if (count == 0) return;
    pays = !is_dive && progress > least_node_progress;
  }
}

void LinearRelaxation::space_cuts(bool have_paid) {
  nodes_without_cuts_ = 0;
  cut_spacing_ =
      std::clamp<int>(have_paid ? cut_spacing_ / 2 : 2 * cut_spacing_, closest_cuts, farthest_cuts);
}

// At a fractional point the curves matter only as far as they can close a share of the gap.
CurveCuts::Demand LinearRelaxation::demand_at(double bound, double cutoff, double gap_share) const {
  if (is_integral()) return {integral_share, &duals_, 0.0};
  const double size = std::max(std::abs(bound), cutoff < infinity ? std::abs(cutoff) : 0.0);
  if (!(size > 0.0 && size < infinity)) return {gap_share * widest_gap, &duals_, 0.0};
  const double gain = gap_share * std::min(cutoff - bound, widest_gap * size);
  return {std::max(gain / size, integral_share), &duals_, gain};
}

int LinearRelaxation::separate_curves(const CurveCuts::Demand& demand) {
  curves_.separate(x_, demand, cuts_);
  return add_cuts(Source::curve, &x_);
}

int LinearRelaxation::separate_integers(int most) {
  std::vector<CutSource::Row> rows;
  rows.reserve(program_.row_count());
  for (int i = 0; i < program_.row_count(); ++i)
    rows.push_back({program_.row(i), program_.sides(i), program_.source(i) == Source::integrality});
  integers_.separate({rows, x_, root_lower_, root_upper_}, program_.simplex(), most, monitor_,
                     cuts_);
  return add_cuts(Source::integrality, &x_);
}

// Moves the waiting cuts into the program. Given a point, only those that the LP will see it
// violate.
int LinearRelaxation::add_cuts(Source source, const Vector* x) {
  const double tolerance = is_sharp_ ? sharpest_feasibility : feasibility_;
  int count = 0;
  for (LinearForm& cut : cuts_) {
    if (!prepare_cut(cut, root_lower_, root_upper_)) continue;
    if (x != nullptr && !(cut.at(*x) > 2.0 * tolerance)) continue;
    const ValueRange sides{-infinity, -cut.constant};
    program_.add(std::move(cut), sides, source);
    ++count;
  }
  cuts_.clear();
  return count;
}

bool LinearRelaxation::tighten() {
  if (separate_curves({0.0, &duals_}) > 0) return true;
  is_sharp_ = true;
  if (separate_curves({0.0, &duals_}) > 0 || separate_curves({}) > 0) return true;
  // The rows themselves may be what the point misses, or the duals what the bound lacks.
  is_sharp_ = !std::ranges::equal(x_, last_sharpened_);
  last_sharpened_ = x_;
  return is_sharp_;
}

// A variable that lifting has added is found from its defining equation.
void LinearRelaxation::fill_in(Vector& x) const {
  const Model& linear = formulation_.linear;
  for (int i = 0; i < linear.row_count(); ++i) {
    if (linear.row_lower[i] != linear.row_upper[i]) continue;
    const SparseRow row = formulation_.rows().row(i);
    const auto is_unknown = [&](int j) { return std::isnan(x[j]); };
    if (std::ranges::count_if(row.indices, is_unknown) != 1) continue;
    const auto k = std::ranges::find_if(row.indices, is_unknown) - row.indices.begin();
    x[row.indices[k]] = 0.0;
    x[row.indices[k]] = (linear.row_upper[i] - row.dot(x.data())) / row.values[k];
  }
}

void LinearRelaxation::learn(const Vector& x) {
  leave_probes();
  Vector point = x;
  fill_in(point);
  curves_.touch(point, cuts_);
  add_cuts(Source::curve, nullptr);
}

}  // namespace kelley
