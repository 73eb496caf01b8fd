#include "kelley/mip/tree/tree.hpp"

#include "kelley/mip/tolerances.hpp"
#include "kelley/mip/tree/team.hpp"

namespace kelley {
namespace {

// Integers without bounds allow a plunge that never ends; it gets this many nodes beyond two for
// each integer.
constexpr int spare_plunge_length = 50;
// A plunge backtracks this often at most, and no more than once for so many nodes of the search.
constexpr std::int64_t max_backtracks = 8;
constexpr std::int64_t nodes_per_backtrack = 10;
// One plunge in so many goes on whatever its bound. Leaves are where points are found, and a poor
// incumbent lets all other plunges stray.
constexpr std::int64_t plunges_per_deep = 5;
// After this many times the effort of a long search, a tree is planted again if it has had so many
// nodes, and has closed less than this fraction of the root's gap.
constexpr std::int64_t replanting_delay = 4;
constexpr std::int64_t min_nodes_for_replanting = 300;
constexpr double max_progress_for_replanting = 0.4;
// A restart needs this fraction of the integers fixed, and a tree still small enough to give up.
constexpr double restart_fraction = 0.3;
constexpr int min_fixed_for_restart = 20;
constexpr std::int64_t max_nodes_before_restart = 1000;
// A pivot costs as much as if the model had so many more rows and variables.
constexpr std::int64_t pivot_overhead = 150;
// Reading the clock is a visible part of a cheap node. Costly ones read it themselves.
constexpr std::int64_t nodes_between_clocks = 8;

}  // namespace

TreeEnd Tree::search(const SearchProblem& problem, const TreeOptions& options,
                     Statistics& statistics) {
  start(problem, options, statistics);
  if (solver_.style().replants) {
    run({.effort = replanting_delay * options.effort_alone});
    if (!end_ && should_replant()) replant();
  }
  if (may_use_threads()) {
    while (!end_ && has_nodes() && (effort() < options.effort_alone || !can_share()))
      run({.effort = options.effort_alone});
    if (!end_ && has_nodes()) end_ = Team(*this).run();
  } else {
    run({});
  }
  problem.relaxation->add_counts(statistics);
  return end_.value_or(TreeEnd::exhausted);
}

// The first branches decide the size of a tree, and were chosen when least was known. So a tree of
// cheap nodes that is far from its end begins again, with the pseudocosts, conflicts and cuts that
// it has learned.
bool Tree::should_replant() const {
  return !open_.empty() && nodes_ >= min_nodes_for_replanting &&
         bound() - root_.bound < max_progress_for_replanting * (solver_.cutoff() - root_.bound);
}

// The root's box holds every point that an open node did.
void Tree::replant() {
  earlier_bound_ = std::min(open_.lowest_bound(), has_node_ ? bound_ : infinity);
  open_.clear();
  solver_.domain().undo(0);
  has_node_ = true;
  bound_ = std::max(root_.bound, options_->known_bound);
  depth_ = plunge_length_ = 0;
  branching_ = {};
}

// Lazy rows and oracles are the caller's code, which a search calls from its own thread alone.
bool Tree::may_use_threads() const {
  return options_->make_relaxation && problem_.settings->threads > 1 && !problem_.settings->lazy &&
         !problem_.incumbent->model().has_oracle();
}

// The root must be behind, and so must whatever would end the search for a reason of one tree's
// own.
bool Tree::can_share() const {
  return !open_.empty() && bound() > -infinity &&
         (!options_->reformulate || nodes_ > options_->nodes_before_reformulating);
}

void Tree::start(const SearchProblem& problem, const TreeOptions& options, Statistics& statistics) {
  problem_ = problem;
  options_ = &options;
  statistics_ = &statistics;
  open_.clear(options.memory);
  end_.reset();
  nodes_ = plunges_ = depth_ = plunge_length_ = backtracks_ = 0;
  earlier_bound_ = root_.bound = -infinity;
  lowest_closed_ = options.lowest_closed;
  root_ceiling_ = infinity;
  has_tried_continuous_ = has_refused_leaf_ = is_root_empty_ = false;
  bound_ = options.known_bound;
  branching_ = {};
  solution_.x.clear();
  solution_.ray.clear();
  solution_.reduced_costs.clear();
  root_.reduced_costs.clear();
  has_node_ = solver_.start(problem);
  brancher_.start(solver_);
  heuristics_.start(solver_, brancher_, options.search_neighborhood);
}

// If no point is left in that root, there is none in any node that this tree will be dealt.
void Tree::join(const Tree& leader, const SearchProblem& problem, const TreeOptions& options,
                Statistics& statistics) {
  start(problem, options, statistics);
  is_root_empty_ = !std::exchange(has_node_, false);
  for (const int j : problem.model->integers) {
    if (!solver_.domain().restrict(j, leader.root_lower()[j], leader.root_upper()[j]))
      is_root_empty_ = true;
  }
  if (!solver_.propagate()) is_root_empty_ = true;
  solver_.commit_root();
  nodes_ = 1;
  has_tried_continuous_ = true;
  earlier_bound_ = leader.earlier_bound_;
  root_ = leader.root_;
  root_box_lower_ = leader.root_box_lower_;
  root_box_upper_ = leader.root_box_upper_;
  brancher_.adopt(leader.brancher_);
}

void Tree::run(const Shift& shift) {
  shift_ = shift;
  const bool may_pause = shift.effort < Shift().effort;
  effort_before_shift_ = may_pause ? effort() : 0;
  for (std::int64_t done = 0; !end_ && (has_node_ || take_open_node()); ++done) {
    if (done == shift.nodes || (may_pause && effort() - effort_before_shift_ >= shift.effort))
      return;
    if (must_stop()) {
      end_ = TreeEnd::stopped;
    } else if (nodes_ == options_->nodes_before_reformulating && options_->reformulate &&
               options_->reformulate()) {
      end_ = TreeEnd::restart;
    }
    if (end_) return;
    process_node();
    ++nodes_;
    if (options_->neighborhood_work) continue;
    ++statistics_->nodes;
    if (problem_.monitor->is_watched() && !shift.is_in_team) problem_.monitor->report(progress());
  }
}

std::int64_t Tree::pivot_effort() const {
  return pivot_overhead + problem_.model->variable_count() + problem_.model->row_count();
}

std::int64_t Tree::effort() const {
  return pivot_effort() * (problem_.relaxation->work() + heuristics_.own_work() +
                           nodes_ * solver_.style().node_work);
}

bool Tree::must_stop() {
  Monitor& monitor = *problem_.monitor;
  if (options_->neighborhood_work)
    return problem_.relaxation->work() + nodes_ >= *options_->neighborhood_work ||
           monitor.stop_reason();
  const bool is_due = nodes_ % nodes_between_clocks == 0 || monitor.is_watched() ||
                      statistics_->nodes >= problem_.settings->iteration_limit;
  return is_due && monitor.stop_reason(statistics_->nodes);
}

double Tree::bound() const {
  const double open = std::min(open_.lowest_bound(), has_node_ ? bound_ : infinity);
  return std::min(lowest_closed_, solver_.round_up(std::max(open, earlier_bound_)));
}

Progress Tree::progress() const {
  const Incumbent& incumbent = *problem_.incumbent;
  Statistics counts = *statistics_;
  problem_.relaxation->add_counts(counts);
  Progress progress;
  progress.iteration = progress.nodes = counts.nodes;
  progress.cuts = counts.cuts;
  progress.bound = std::min(bound(), incumbent.objective());
  if (incumbent.exists()) {
    progress.x = &incumbent.x();
    progress.objective = incumbent.objective();
    progress.violation = incumbent.violation();
  }
  return progress;
}

bool Tree::take_open_node() {
  Domain& domain = solver_.domain();
  while (!open_.empty() && !is_root_empty_) {
    domain.undo(0);
    if (solver_.ceiling() < root_ceiling_) {
      is_root_empty_ = !tighten_root();
      if (is_root_empty_) break;
      if (ends_for_restart()) return false;
    }
    const bool goes_on = solver_.style().backtracks &&
                         backtracks_ < std::min(max_backtracks, nodes_ / nodes_per_backtrack) &&
                         open_.latest_bound() < infinity && is_promising(open_.latest_bound());
    if (!goes_on && !open_.is_full()) open_.end_plunge();
    if (!goes_on) ++plunges_;
    backtracks_ = goes_on ? backtracks_ + 1 : 0;
    const OpenNode& node = open_.pop();
    if (node.bound >= solver_.cutoff()) {
      close(node.bound);
      continue;
    }
    const auto fits = [&](const OpenNode::Range& range) {
      return domain.restrict(range.variable, range.lower, range.upper);
    };
    if (!std::ranges::all_of(node.ranges, fits)) continue;
    if (node.has_start) problem_.relaxation->restore(node.start);
    bound_ = node.bound;
    depth_ = node.depth;
    branching_ = node.branching;
    plunge_length_ = 0;
    return has_node_ = true;
  }
  open_.clear();
  return false;
}

// Ends with a child as the current node, or with none, or with this one if the search has to end.
// The node is solved again while its box shrinks, and the root once for each of its passes.
void Tree::process_node() {
  int passes = nodes_ == 0 ? solver_.style().root_passes : 1;
  if (nodes_ == 0) heuristics_.run_early();
  for (int round = 0;; ++round) {
    const Finding finding = solve_node(nodes_ == 0 && passes > 0);
    if (finding == Finding::unbounded && solve_continuous_relaxation(Effort::full)) continue;
    if (finding != Finding::fractional) return leave_node(finding);
    strengthen_node(passes-- > 0);
    if (!shrink_node()) return;
    if (depth_ == 0 && passes > 0) continue;
    if (depth_ == 0 && ends_for_restart()) return;
    // A node that keeps shrinking counts again now and then, so that limits hold.
    if (branch_on_solution() || round > spare_plunge_length) return;
  }
}

Finding Tree::solve_node(bool is_root_pass) {
  const auto purpose = is_root_pass ? NodeRequest::Purpose::root : NodeRequest::Purpose::node;
  const Finding finding = solver_.solve(purpose, bound_, solution_);
  brancher_.observe(std::exchange(branching_, {}), bound_);
  return finding;
}

// Without a fractional solution, the node is closed or split at any integer, or the search ends.
void Tree::leave_node(Finding finding) {
  if (finding == Finding::closed) return close(bound_);
  if (finding == Finding::unbounded && bound_ == -infinity) return leave_unbounded_node();
  if (problem_.monitor->stop_reason()) end_ = TreeEnd::stopped;
  if (end_) return;
  if (finding != Finding::stuck) solution_.x.clear();
  const Split split = brancher_.choose_any(solution_.x, bound_);
  if (split.variable < 0) return close_leaf();
  // The rounding of a point that leaks through a big-M row is often good all the same.
  if (finding == Finding::stuck && !problem_.incumbent->exists()) solver_.complete(solution_.x);
  branch(split);
}

// Logical constraints may bound what their relaxation does not. So the node is split until it lies
// in one piece of the model, which has no logic and can be settled by itself. As that goes without
// a bound to guide it, the caller first makes sure that there is a point at all.
void Tree::leave_unbounded_node() {
  const Incumbent& incumbent = *problem_.incumbent;
  if (!incumbent.has_logic() || !incumbent.exists() || options_->neighborhood_work) {
    end_ = TreeEnd::unbounded;
    return;
  }
  if (const int j = solver_.find_open_choice(solution_.ray); j >= 0) {
    branch({j, solver_.domain().lower()[j]});
  } else if (const Solution& piece = solver_.solve_piece(); piece.status == Status::unbounded) {
    end_ = TreeEnd::unbounded;
  } else {
    solver_.check_bound("the search of a piece", piece.bound);
    close(piece.bound);
  }
}

// Works on the gap from both ends: a higher bound, and at the start of a plunge a better point.
void Tree::strengthen_node(bool may_run_heuristics) {
  if (depth_ == 0) remember_root();
  if (problem_.relaxation->may_fall_short() && options_->known_bound == -infinity)
    solve_continuous_relaxation(Effort::brief);
  if (!may_run_heuristics || plunge_length_ > 0) return;
  std::int64_t room = std::numeric_limits<std::int64_t>::max();
  if (shift_.is_in_team) {
    const std::int64_t left = shift_.effort - (effort() - effort_before_shift_);
    room = shift_.has_neighborhoods && 2 * left > shift_.effort ? left / pivot_effort() : 0;
  }
  heuristics_.run(solution_, depth_ == 0, room);
}

// Removes what cannot beat the incumbent. Returns false if that has closed the node.
bool Tree::shrink_node() {
  const Domain& domain = solver_.domain();
  if (bound_ >= solver_.cutoff()) {
    close(bound_);
  } else if (!fix_by_reduced_costs(solution_, domain.lower(), domain.upper())) {
    close(infinity);
  } else if (depth_ == 0) {
    solver_.commit_root();
  }
  return has_node_;
}

// Returns false if the node has shrunk instead, so that its solution is out of date.
bool Tree::branch_on_solution() {
  const Domain& domain = solver_.domain();
  const auto is_outside = [&](int j) {
    return solution_.x[j] < domain.lower()[j] || solution_.x[j] > domain.upper()[j];
  };
  return !std::ranges::any_of(solver_.fractional(), is_outside) &&
         branch(brancher_.choose(solution_, bound_));
}

// An outer approximation can be unbounded where the model is not, and its rounds of cuts can stop
// far below the model's own relaxation. That is solved once, for its bound and for the tangents at
// its optimum. Returns whether it has given a bound.
bool Tree::solve_continuous_relaxation(Effort effort) {
  Incumbent& incumbent = *problem_.incumbent;
  if (std::exchange(has_tried_continuous_, true) || options_->neighborhood_work ||
      !incumbent.can_solve_relaxed()) {
    return false;
  }
  const Solution& relaxed = incumbent.solve_relaxed(effort);
  if (relaxed.status != Status::optimal && relaxed.status != Status::infeasible) return false;
  solver_.check_bound("the continuous relaxation", relaxed.bound);
  if (relaxed.bound >= bound_ && !relaxed.x.empty()) solver_.learn(relaxed.x);
  bound_ = std::max(bound_, relaxed.bound);
  return true;
}

// Returns false if one child is closed already, and the node itself has shrunk to the other.
bool Tree::branch(const Split& split) {
  const double cutoff = solver_.cutoff();
  for (const bool is_up : {false, true}) {
    if (split.bounds[is_up] < cutoff) continue;
    close(split.bounds[is_up]);
    return !enter_child(split, !is_up);
  }
  const bool first = goes_up_first(split);
  postpone_child(split, !first);
  const bool is_endless =
      ++plunge_length_ > 2 * std::ssize(problem_.model->integers) + spare_plunge_length;
  if (open_.is_full() || (is_promising(split.bounds[first]) && !is_endless)) {
    enter_child(split, first);
    ++depth_;
  } else {
    postpone_child(split, first);
    has_node_ = false;
  }
  return true;
}

// With LP nodes every other plunge heads for the incumbent, near which better points often lie.
bool Tree::goes_up_first(const Split& split) const {
  const Vector& best = solver_.best_x();
  if (plunges_ % 2 == 0 || !solver_.style().dives || best.empty()) return split.up_first;
  return best[split.variable] > std::floor(split.value);
}

bool Tree::is_promising(double bound) const {
  const double fraction = solver_.style().plunge_fraction;
  const double lowest = open_.lowest_bound();
  const bool is_deep = solver_.style().dives && plunges_ % plunges_per_deep == plunges_per_deep - 1;
  return solver_.cutoff() == infinity || fraction >= 1.0 || is_deep ||
         bound <= lowest + fraction * (solver_.cutoff() - lowest);
}

bool Tree::enter_child(const Split& split, bool is_up) {
  branching_ = split.branching(is_up, bound_);
  bound_ = split.bounds[is_up];
  return has_node_ = solver_.domain().branch(split.variable, split.value, is_up);
}

void Tree::postpone_child(const Split& split, bool is_up) {
  const Domain& domain = solver_.domain();
  const double target = std::floor(split.value) + (is_up ? 1.0 : 0.0);
  OpenNode& node = open_.prepare();
  node.bound = split.bounds[is_up];
  node.depth = depth_ + 1;
  node.branching = split.branching(is_up, bound_);
  node.has_start = true;
  node.ranges.clear();
  for (const int j : problem_.model->integers) {
    if (domain.lower()[j] != root_lower()[j] || domain.upper()[j] != root_upper()[j])
      node.ranges.push_back({j, domain.lower()[j], domain.upper()[j]});
  }
  node.ranges.push_back({split.variable, is_up ? target : -infinity, is_up ? infinity : target});
  problem_.relaxation->save(node.start);
  open_.push(solver_.style().backtracks);
}

void Tree::close(double bound) {
  lowest_closed_ = std::min(lowest_closed_, solver_.round_up(bound));
  has_node_ = false;
}

// No integer can be split, and the relaxation has not settled the node. Whatever bound the
// continuous solve leaves short of the cutoff stays in the final bound.
void Tree::close_leaf() {
  const Domain& domain = solver_.domain();
  if (std::ranges::all_of(problem_.model->integers, [&](int j) { return domain.is_fixed(j); })) {
    solution_.x.resize(problem_.model->variable_count());
    for (const int j : problem_.model->integers) solution_.x[j] = domain.lower()[j];
    bound_ = std::max(bound_, solver_.complete(solution_.x, Effort::full));
    // A refusal shows that the search has to run again if presolve chose some of these integers.
    has_refused_leaf_ = has_refused_leaf_ || solver_.has_refused_last();
    if (!solver_.has_refused_last()) solver_.check_bound("the continuous solve of a leaf", bound_);
  }
  close(bound_);
}

// The solution belongs to the given box. Propagates too. Returns false if no point is left.
bool Tree::fix_by_reduced_costs(const NodeSolution& solution, const Vector& lower,
                                const Vector& upper) {
  const double room = solver_.ceiling() - solution.bound;
  if (solution.reduced_costs.empty() || room == infinity) return solver_.propagate();
  for (const int j : problem_.model->integers) {
    const double slope = solution.reduced_costs[j];
    if (!(std::abs(slope) * (upper[j] - lower[j]) > room)) continue;
    const double reach = std::floor(room / std::abs(slope) + tolerance::integrality);
    if (!(reach < tolerance::largest_implied_bound)) continue;
    const auto fix = [&] {
      return slope > 0.0
                 ? lower[j] == -infinity ||
                       solver_.domain().restrict(j, -infinity, lower[j] + reach)
                 : upper[j] == infinity || solver_.domain().restrict(j, upper[j] - reach, infinity);
    };
    if (!solver_.narrow("reduced-cost fixing", fix)) return false;
  }
  return solver_.propagate();
}

void Tree::remember_root() {
  root_.bound = solution_.bound;
  root_.reduced_costs = solution_.reduced_costs;
  root_box_lower_ = solver_.domain().lower();
  root_box_upper_ = solver_.domain().upper();
}

bool Tree::tighten_root() {
  root_ceiling_ = solver_.ceiling();
  if (!fix_by_reduced_costs(root_, root_box_lower_, root_box_upper_)) return false;
  solver_.commit_root();
  return true;
}

bool Tree::ends_for_restart() {
  if (!options_->may_restart || shift_.is_in_team || nodes_ > max_nodes_before_restart)
    return false;
  const std::vector<int>& integers = problem_.model->integers;
  const auto fixed =
      std::ranges::count_if(integers, [&](int j) { return root_lower()[j] == root_upper()[j]; });
  if (fixed >= min_fixed_for_restart &&
      fixed >= restart_fraction * static_cast<double>(integers.size()))
    end_ = TreeEnd::restart;
  return end_.has_value();
}

}  // namespace kelley
