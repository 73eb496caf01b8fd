// Branch and bound over a relaxation: plunges, each begun at the open node with the lowest bound.
#pragma once

#include "kelley/mip/tree/heuristics.hpp"

namespace kelley {

// The effort, as in Tree::effort(), after which a search is long enough to pay for threads.
inline constexpr std::int64_t long_search = 5'000'000;

struct TreeOptions {
  // The search of a neighbourhood has a limit on its work. It does not report, and its nodes
  // do not count towards the caller's limit.
  std::optional<std::int64_t> neighborhood_work;
  NeighborhoodSearch search_neighborhood;
  // Whether to stop when so many integers are fixed at the root that presolving again pays.
  bool may_restart = false;
  // Asked once, after so many nodes: whether to stop for a better form of the model.
  std::function<bool()> reformulate;
  std::int64_t nodes_before_reformulating = 0;
  std::size_t memory = open_tree_bytes;
  // With this, a long search uses the threads of the settings (see team.hpp). It makes a relaxation
  // like the problem's own, for another thread.
  std::function<std::unique_ptr<Relaxation>(Subsolver&, Monitor&)> make_relaxation;
  std::int64_t effort_alone = long_search;
  // From the search before a restart.
  double known_bound = -infinity;
  double lowest_closed = infinity;
};

enum class TreeEnd : std::uint8_t { exhausted, stopped, unbounded, restart };

// How far a tree goes before it pauses.
struct Shift {
  std::int64_t effort = std::numeric_limits<std::int64_t>::max();
  std::int64_t nodes = std::numeric_limits<std::int64_t>::max();
  // In a team, a tree neither reports nor restarts, and searches neighbourhoods only if told to.
  bool is_in_team = false;
  bool has_neighborhoods = false;
};

// Invariant: every point better than the incumbent lies in the current node, in an open one, or in
// one that was closed with a bound that `lowest_closed_` accounts for.
class Tree {
 public:
  // Adds its counts to the statistics.
  TreeEnd search(const SearchProblem& problem, const TreeOptions& options, Statistics& statistics);

  // The following are valid after a search.
  // No point is better than both this and the incumbent.
  double bound() const;
  // The same for the points outside the root's last box; enough after `restart`.
  double lowest_closed() const { return lowest_closed_; }
  // Whether a leaf had a point in the searched form of the model, and none in the user's.
  bool has_refused_leaf() const { return has_refused_leaf_; }
  const Vector& root_lower() const { return solver_.root_lower(); }
  const Vector& root_upper() const { return solver_.root_upper(); }

 private:
  friend class Team;

  void start(const SearchProblem& problem, const TreeOptions& options, Statistics& statistics);
  // Starts without a node, from the root of a tree that searches the same model.
  void join(const Tree& leader, const SearchProblem& problem, const TreeOptions& options,
            Statistics& statistics);
  // Until the shift is over, no node is left, or there is a reason to end.
  void run(const Shift& shift);
  bool has_nodes() const { return has_node_ || !open_.empty(); }
  // Pivots times the size of the model: a deterministic stand-in for time.
  std::int64_t effort() const;
  std::int64_t pivot_effort() const;
  bool should_replant() const;
  void replant();
  bool may_use_threads() const;
  bool can_share() const;
  bool must_stop();
  bool take_open_node();
  void process_node();
  Finding solve_node(bool is_root_pass);
  void leave_node(Finding finding);
  void leave_unbounded_node();
  void strengthen_node(bool may_run_heuristics);
  bool shrink_node();
  bool branch_on_solution();
  bool solve_continuous_relaxation(Effort effort);
  bool branch(const Split& split);
  bool goes_up_first(const Split& split) const;
  bool is_promising(double bound) const;
  bool enter_child(const Split& split, bool is_up);
  void postpone_child(const Split& split, bool is_up);
  void close(double bound);
  void close_leaf();
  bool fix_by_reduced_costs(const NodeSolution& solution, const Vector& lower, const Vector& upper);
  void remember_root();
  bool tighten_root();
  bool ends_for_restart();
  Progress progress() const;

  SearchProblem problem_;
  const TreeOptions* options_ = nullptr;
  Statistics* statistics_ = nullptr;
  NodeSolver solver_;
  Brancher brancher_;
  Heuristics heuristics_;
  OpenNodes open_;
  std::optional<TreeEnd> end_;
  Shift shift_;
  std::int64_t effort_before_shift_ = 0;
  std::int64_t nodes_ = 0;
  std::int64_t plunges_ = 0;
  double lowest_closed_ = infinity;
  double earlier_bound_ = -infinity;  // of the nodes that were open at a replanting
  bool has_tried_continuous_ = false;
  bool has_refused_leaf_ = false;
  bool is_root_empty_ = false;  // of points that are better than the incumbent

  // The current node; its box is the solver's domain.
  bool has_node_ = false;
  double bound_ = -infinity;
  int depth_ = 0;
  int plunge_length_ = 0;  // since the last node that was taken from the open ones
  int backtracks_ = 0;
  Branching branching_;
  NodeSolution solution_;

  // The root's solution and its box, by which each better incumbent fixes more variables.
  NodeSolution root_;
  Vector root_box_lower_;
  Vector root_box_upper_;
  double root_ceiling_ = infinity;
};

}  // namespace kelley
