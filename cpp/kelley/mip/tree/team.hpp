// A tree that is searched by several threads, with the same result on every run.
//
// Each thread has a tree of its own, with its own relaxation and incumbent. They work in shifts
// whose length is measured in work, not in time, and share nothing that changes during one. Between
// shifts, the calling thread passes on the best point and the pseudocosts, deals the open nodes
// anew, and reports to the caller.
#pragma once

#include <atomic>

#include "kelley/mip/tree/tree.hpp"

namespace kelley {

// Invariant: every point better than the best incumbent lies in a node of one of the trees, or in
// one that a tree has closed and accounts for.
class Team {
 public:
  // The leader has paused below its root, and has neither lazy rows nor oracles.
  explicit Team(Tree& leader);
  ~Team();

  // Afterwards the leader has the best point, and its bound is that of the whole search.
  TreeEnd run();

 private:
  struct Helper;

  void deal_nodes();
  std::vector<Shift> plan_shifts() const;
  void work(const std::vector<Shift>& shifts);
  void share_findings();
  void report(std::int64_t known_nodes);

  Tree& leader_;
  std::atomic<bool> is_stopped_ = false;
  std::vector<std::unique_ptr<Helper>> helpers_;
  std::vector<Tree*> trees_;  // the leader first
};

}  // namespace kelley
