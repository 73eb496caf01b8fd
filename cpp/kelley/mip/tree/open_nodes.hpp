// The nodes that wait to be searched, lowest bound first, or last in first out.
#pragma once

#include <cstddef>
#include <vector>

#include "kelley/mip/relaxation/relaxation.hpp"

namespace kelley {

// Once the waiting nodes take this much memory, new ones are searched depth first, which adds no
// more than one path of the tree.
inline constexpr std::size_t open_tree_bytes = std::size_t{512} << 20;

// The branching that made a node, from which its pseudocost is learned.
struct Branching {
  int variable = -1;
  bool is_up = false;
  double distance = 0.0;  // of the child from the parent's x
  double parent_bound = -infinity;
};

struct OpenNode {
  struct Range {
    int variable;
    double lower;
    double upper;
  };

  double bound = -infinity;
  int depth = 0;
  Branching branching;
  std::vector<Range> ranges;  // of the integer variables that differ from the root
  WarmStart start;
  bool has_start = true;  // not if it comes from a tree with another relaxation
};

// Nodes are recycled with their memory.
class OpenNodes {
 public:
  void clear(std::size_t max_bytes);
  void clear() { clear(max_bytes_); }
  bool empty() const { return heap_.empty() && stack_.empty(); }
  std::size_t size() const { return heap_.size() + stack_.size(); }
  void limit(std::size_t max_bytes) { max_bytes_ = max_bytes; }
  bool is_full() const { return bytes_ >= max_bytes_; }
  double lowest_bound() const;  // +infinity if there is no node

  // A node to fill, which push() then adds.
  OpenNode& prepare();
  void push(bool depth_first);
  // That of the node which pop() would take from those pushed depth first, or +infinity.
  double latest_bound() const {
    return stack_.empty() ? infinity : nodes_[stack_.back().slot].bound;
  }
  // From now on, the nodes that were pushed depth first wait by their bounds too.
  void end_plunge();
  // Valid until the next prepare().
  const OpenNode& pop();

 private:
  struct Entry {
    double bound;  // on the stack, the lowest of this node and those under it
    int depth;
    int slot;
  };
  static bool comes_later(const Entry& left, const Entry& right);

  std::vector<OpenNode> nodes_;
  std::vector<int> free_slots_;
  int used_slots_ = 0;
  std::vector<Entry> heap_;
  std::vector<Entry> stack_;
  std::size_t bytes_ = 0;
  std::size_t max_bytes_ = 0;
};

}  // namespace kelley
