// A search without an LP: it fixes one integer after another, propagates, and learns a nogood from
// each failure, as a SAT solver does.
#pragma once

#include <queue>

#include "kelley/mip/tree/node_solver.hpp"

namespace kelley {

// It has a domain of its own, so it can run at any node. What it has learned serves later runs.
class LearningSearch {
 public:
  enum class End : std::uint8_t {
    assigned,   // x() has values for the integers that propagation accepts
    exhausted,  // the root's box has no point below the ceiling
    paused,
  };

  // The solver outlives the search.
  explicit LearningSearch(NodeSolver& solver);

  // Tries the values of `guide` first, until it has read about so many entries.
  End run(const Vector& guide, std::int64_t work_limit);
  const Vector& x() const { return x_; }
  std::int64_t work() const { return domain_.work() + analysis_.work() + own_work_; }

 private:
  bool return_to_root();
  void follow(const Vector& guide);
  void back_up(int decisions);
  bool decide();
  bool learn();
  void enqueue(int j);
  void sort_queue();

  NodeSolver& solver_;
  Domain domain_;
  ConflictAnalysis analysis_;
  bool has_points_;
  std::vector<int> marks_;  // of the domain, before each decision
  Vector x_;                // the value that each integer had last, and is given first
  // How much each variable has had to do with recent failures. The most active is decided first.
  Vector activities_;
  double bump_ = 1.0;
  // Holds each open integer with its present activity, and also entries that are out of date.
  std::priority_queue<std::pair<double, int>> queue_;
  Vector queued_activities_;  // by variable: that of its valid entry, or -1
  std::int64_t failures_ = 0;
  std::int64_t own_work_ = 0;
};

}  // namespace kelley
