#include "kelley/mip/relaxation/linear_relaxation.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A continuous solve costs about this many pivots.
constexpr std::int64_t patience = 600;
constexpr std::int64_t wide_patience = 100;
constexpr std::size_t narrow_arguments = 3;

constexpr int reliability = 3;
constexpr double plunge_fraction = 0.25;

// The fractions of the gap that violated constraints may hide at a fractional point. No gap counts
// as wider than `widest_cut_gap` times the bound.
constexpr double root_gap_fraction = 2e-3;
constexpr double node_gap_fraction = 0.05;
constexpr double dive_gap_fraction = 0.1;
constexpr double widest_cut_gap = 0.1;
// The relative violation of a constraint that an integral point may keep, until tighten().
constexpr double integral_fraction = 1e-8;
constexpr int max_node_rounds = 4;
// A further round at a node must be expected to close this fraction of the node's gap.
constexpr double min_node_progress = 0.1;

// Below the root, cuts from integrality are sought every so many nodes: more often while they pay.
constexpr int closest_cuts = 10;
constexpr int farthest_cuts = 640;
// They slow a whole subtree down, so on average they must close this fraction of a node's gap. The
// first rounds meet the widest gaps, and get a credit. Cuts that are in debt are sought rarely.
constexpr double min_mean_progress = 0.1;
constexpr double first_credit = 0.8;
constexpr double max_credit = 3.2;
constexpr int farthest_cuts_in_debt = 2560;
constexpr int cuts_per_node = 20;

constexpr int max_tangent_rounds = 100;
constexpr int brief_rounds = 3;
constexpr int first_rounds = 8;
constexpr int max_integer_rounds = 100;
constexpr int cuts_per_round = 100;
// A round of cuts from integrality stalls if it closes less than this fraction of the gap.
constexpr double min_progress = 0.02;
// The cuts of a network are short, and it takes many rounds of them to reach across it.
constexpr double min_network_progress = 0.002;
constexpr int max_stalls = 3;
constexpr double futile_gain = 1e-9;  // of the bound

// Up to this many variables, the continuous relaxation costs too little to be worth avoiding.
constexpr int max_small_variables = 1000;

// How long a cut may stay slack at the root.
constexpr int max_slack_rounds = 3;

}  // namespace

LinearRelaxation::LinearRelaxation(const Formulation& formulation, const Implications& implications,
                                   Monitor& monitor, bool is_brief)
    : OuterApproximation(formulation, monitor),
      integers_(formulation, implications),
      is_brief_(is_brief),
      cut_spacing_(closest_cuts),
      cut_credit_(first_credit) {}

SearchStyle LinearRelaxation::start(const Model&, const Settings& settings, Monitor&) {
  seed(settings.feasibility);
  // Cuts on a function of many arguments converge slowly.
  const bool has_wide_function =
      std::ranges::any_of(formulation_.nonlinear, [](const NonlinearConstraint& constraint) {
        return constraint.arguments.size() > narrow_arguments;
      });
  SearchStyle style;
  style.reliability = is_brief_ ? 0 : reliability;
  style.dives = true;
  style.root_passes = is_brief_ ? 1 : 2;
  style.plunge_fraction = plunge_fraction;
  style.backtracks = true;
  style.replants = !is_brief_;
  style.patience = has_wide_function ? wide_patience : patience;
  return style;
}

bool LinearRelaxation::is_integral() const {
  return std::ranges::all_of(formulation_.linear.integers, [&](int j) {
    return distance_to_integer(x_[j]) <= tolerance::integrality;
  });
}

// Tangents come first, as cuts from integrality are only as good as the rows that they start
// from. The first pass is short, so that a dive can show the second how wide the gap is.
void LinearRelaxation::cut_root(bool is_first_pass, const NodeRequest& request,
                                NodeSolution& solution) {
  if (is_first_pass) {
    if (!formulation_.nonlinear.empty()) run_rounds(false, max_tangent_rounds, request, solution);
    uncut_bound_ = solution.bound;
    const bool has_converged =
        solution.status != NodeStatus::solved ||
        !can_separate(demand_at(solution.bound, request.cutoff, node_gap_fraction));
    has_stalled_ = run_rounds(true, is_brief_ ? brief_rounds : first_rounds, request, solution);
    // Rounds that have converged leave little, which cuts from integrality mostly make up for.
    const bool has_risen =
        solution.bound - uncut_bound_ > root_gap_fraction * std::abs(uncut_bound_);
    const bool is_small = formulation_.linear.variable_count() <= max_small_variables;
    may_fall_short_ =
        !formulation_.nonlinear.empty() && (!has_converged || (is_small && !has_risen));
    // Cuts that have not moved the bound would only slow every node down.
    const bool is_futile = solution.status == NodeStatus::solved && !is_integral() &&
                           solution.bound - uncut_bound_ <=
                               futile_gain * std::abs(uncut_bound_) + proof_.rounding_error();
    if (is_futile && !is_brief_ && program_.retire_integrality_cuts()) optimize(request, solution);
  } else if (!has_stalled_ || pays_again(solution.bound, request.cutoff)) {
    has_stalled_ = run_rounds(true, max_integer_rounds, request, solution);
  }
  if (solution.status == NodeStatus::solved) keep_root_cuts();
}

// Rounds that crept along a wide gap may be fast for the gap that a better point has left.
bool LinearRelaxation::pays_again(double bound, double cutoff) const {
  return pace_ > min_progress * (cutoff - bound);
}

// Returns whether the rounds have stopped paying.
bool LinearRelaxation::run_rounds(bool with_integers, int max_rounds, const NodeRequest& request,
                                  NodeSolution& solution) {
  for (int round = 0, stalls = 0; round < max_rounds; ++round) {
    if (solution.status != NodeStatus::solved || stalls == max_stalls) return true;
    const double before = solution.bound;
    const NonlinearCuts::Demand demand = demand_at(before, request.cutoff, root_gap_fraction);
    int count = with_integers && !is_integral()
                    ? separate_integers(cuts_per_round + program_.base_count() / 10)
                    : 0;
    count += separate(demand);
    if (count == 0) {
      pace_ = 0.0;
      return true;
    }
    program_.retire_cuts(max_slack_rounds, 1);
    optimize(request, solution);
    const double gained = solution.bound - uncut_bound_;
    const double gap =
        request.cutoff < infinity ? std::min(request.cutoff - before, std::abs(before)) : gained;
    const double progress = integers_.has_cut_network() ? min_network_progress : min_progress;
    pace_ = with_integers ? 0.5 * (pace_ + solution.bound - before) : 0.0;
    const double wanted =
        with_integers ? progress * std::min(gap, std::max(gained, 0.1 * gap)) : demand.gain;
    stalls = solution.bound - before > wanted ? 0 : stalls + 1;
  }
  return false;
}

void LinearRelaxation::keep_root_cuts() {
  root_cuts_.clear();
  for (int i = program_.base_count(); i < program_.row_count(); ++i) {
    if (program_.source(i) != Source::lazy &&
        program_.simplex().row_status(i) != BasisStatus::basic)
      root_cuts_.push_back(LinearForm::of_row(program_.row(i), -program_.sides(i).upper));
  }
  program_.retire_cuts(1, 1);
}

void LinearRelaxation::cut_node(const NodeRequest& request, NodeSolution& solution) {
  const bool is_dive = request.purpose == NodeRequest::Purpose::dive;
  const double gap_fraction = is_dive ? dive_gap_fraction : node_gap_fraction;
  bool pays = true;
  for (int round = 0; round < max_node_rounds && solution.status == NodeStatus::solved; ++round) {
    const double before = solution.bound;
    const bool is_whole = is_integral();
    if (!is_whole && !pays) return;
    const bool may_round = round == 0 && !is_whole && !is_dive && !is_brief_;
    const bool is_due = may_round && ++nodes_without_cuts_ >= cut_spacing_;
    int count = is_due ? separate_integers(cuts_per_node) : 0;
    if (is_due) count += program_.recall_violated(x_, cuts_per_node);
    count += separate(demand_at(before, request.cutoff, gap_fraction));
    if (count > 0) optimize(request, solution);
    const double progress = (solution.bound - before) / (request.cutoff - before);
    if (is_due) space_cuts(progress);
    if (count == 0) return;
    pays = !is_dive && progress > min_node_progress;
  }
}

// Without an incumbent there is no gap, and the progress is zero, or not a number if the node has
// been closed.
void LinearRelaxation::space_cuts(double progress) {
  nodes_without_cuts_ = 0;
  cut_credit_ += (progress < 1.0 ? std::max(progress, 0.0) : 1.0) - min_mean_progress;
  cut_credit_ = std::clamp(cut_credit_, -first_credit, max_credit);
  const bool have_paid = !(progress < min_progress) && cut_credit_ > 0.0;
  cut_spacing_ = std::clamp(have_paid ? cut_spacing_ / 2 : 2 * cut_spacing_, closest_cuts,
                            cut_credit_ > 0.0 ? farthest_cuts : farthest_cuts_in_debt);
}

// At a fractional point the nonlinear constraints matter only as far as they can close a fraction
// of the gap.
NonlinearCuts::Demand LinearRelaxation::demand_at(double bound, double cutoff,
                                                  double gap_fraction) const {
  if (is_integral()) return {integral_fraction, &duals_, 0.0};
  const double size = std::max(std::abs(bound), cutoff < infinity ? std::abs(cutoff) : 0.0);
  if (!(size > 0.0 && size < infinity)) return {gap_fraction * widest_cut_gap, &duals_, 0.0};
  const double gain = gap_fraction * std::min(cutoff - bound, widest_cut_gap * size);
  return {std::max(gain / size, integral_fraction), &duals_, gain};
}

int LinearRelaxation::separate_integers(int max_cuts) {
  std::vector<CutSource::Row> rows;
  rows.reserve(program_.row_count());
  for (int i = 0; i < program_.row_count(); ++i)
    rows.push_back({program_.row(i), program_.sides(i), program_.source(i) == Source::integrality});
  std::vector<LinearForm> cuts;
  integers_.separate({rows, x_, root_lower_, root_upper_}, program_.simplex(), max_cuts, monitor_,
                     cuts);
  return add_cuts(cuts, Source::integrality, &x_);
}

}  // namespace kelley
