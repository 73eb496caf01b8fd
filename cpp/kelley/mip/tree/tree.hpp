// Branch and bound over a relaxation: plunges, each begun at the open node with the lowest bound.
#pragma once

#include "kelley/mip/tree/heuristics.hpp"

namespace kelley {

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
  // From the search before a restart.
  double known_bound = -infinity;
  double lowest_closed = infinity;
};

enum class TreeEnd : std::uint8_t { exhausted, stopped, unbounded, restart };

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
  TreeEnd run();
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
  bool is_promising(double bound) const;
  bool enter_child(const Split& split, bool is_up);
  void postpone_child(const Split& split, bool is_up);
  void close(double bound);
  void close_leaf();
  bool fix_by_reduced_costs(const NodeSolution& solution, const Vector& lower, const Vector& upper);
  void remember_root();
  bool tighten_root();
  bool ends_for_restart();
  void report();

  SearchProblem problem_;
  const TreeOptions* options_ = nullptr;
  Statistics* statistics_ = nullptr;
  NodeSolver solver_;
  Brancher brancher_;
  Heuristics heuristics_;
  OpenNodes open_;
  std::optional<TreeEnd> end_;
  std::int64_t nodes_ = 0;
  double lowest_closed_ = infinity;
  bool has_tried_continuous_ = false;
  bool has_refused_leaf_ = false;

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
