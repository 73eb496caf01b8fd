#include "kelley/mip/tree/open_nodes.hpp"

namespace kelley {
namespace {

// The nodes that are kept for the next search; a larger tree gives its memory back.
constexpr std::size_t kept_nodes = 4096;

// By sizes, not capacities, which depend on earlier searches.
std::size_t bytes_of(const OpenNode& node) {
  constexpr std::size_t bookkeeping = 64;
  return sizeof(OpenNode) + bookkeeping + node.ranges.size() * sizeof(OpenNode::Range) +
         node.start.indices.size() * sizeof(int) + node.start.values.size() * sizeof(double);
}

}  // namespace

void OpenNodes::clear(std::size_t max_bytes) {
  if (nodes_.size() > kept_nodes) *this = OpenNodes();
  free_slots_.clear();
  used_slots_ = 0;
  heap_.clear();
  stack_.clear();
  bytes_ = 0;
  max_bytes_ = max_bytes;
}

bool OpenNodes::comes_later(const Entry& left, const Entry& right) {
  return left.bound != right.bound ? left.bound > right.bound : left.depth < right.depth;
}

double OpenNodes::lowest_bound() const {
  return std::min(heap_.empty() ? infinity : heap_.front().bound,
                  stack_.empty() ? infinity : stack_.back().bound);
}

OpenNode& OpenNodes::prepare() {
  if (free_slots_.empty()) {
    if (used_slots_ == std::ssize(nodes_)) nodes_.emplace_back();
    free_slots_.push_back(used_slots_++);
  }
  return nodes_[free_slots_.back()];
}

void OpenNodes::push(bool depth_first) {
  const int slot = free_slots_.back();
  free_slots_.pop_back();
  const OpenNode& node = nodes_[slot];
  if (depth_first || is_full()) {
    const double below = stack_.empty() ? infinity : stack_.back().bound;
    stack_.push_back({std::min(node.bound, below), node.depth, slot});
  } else {
    heap_.push_back({node.bound, node.depth, slot});
    std::ranges::push_heap(heap_, comes_later);
  }
  bytes_ += bytes_of(node);
}

void OpenNodes::end_plunge() {
  for (const Entry& entry : stack_) {
    heap_.push_back({nodes_[entry.slot].bound, entry.depth, entry.slot});
    std::ranges::push_heap(heap_, comes_later);
  }
  stack_.clear();
}

const OpenNode& OpenNodes::pop() {
  if (stack_.empty()) std::ranges::pop_heap(heap_, comes_later);
  std::vector<Entry>& source = stack_.empty() ? heap_ : stack_;
  const int slot = source.back().slot;
  source.pop_back();
  free_slots_.push_back(slot);
  bytes_ -= bytes_of(nodes_[slot]);
  return nodes_[slot];
}

}  // namespace kelley
