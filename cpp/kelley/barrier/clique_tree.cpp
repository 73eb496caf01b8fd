#include "kelley/barrier/clique_tree.hpp"

#include <numeric>

#include "kelley/linalg/factor/elimination.hpp"

namespace kelley::barrier {
namespace {

// A decomposition has more to go wrong, so it must bring the cost down to this fraction.
constexpr double worthwhile_fraction = 0.5;

// About the nanoseconds of a round, for a block of this order in this many variables.
double cost_of_block(double order, double variables) {
  return 3e4 + order * order * (300.0 + 4.0 * order) +
         variables * variables * (25.0 + 0.03 * variables);
}

// In the positions of the elimination.
struct Node {
  std::vector<int> own;
  std::vector<int> separator;
  int parent = -1;
  double entries = 0.0;   // of the constraint's variables, in the rows of its own indices
  double overlaps = 0.0;  // the variables that it shares with its parent and its children
  bool is_merged = false;
};

class Forest {
 public:
  explicit Forest(const Semidefinite& function) : variables_(function.support_size()) {
    std::vector<Triplet> edges;
    for (const auto& [row, column, index] : function.entries()) {
      if (row != column) edges.push_back({row, column, 1.0});
    }
    const int order = function.order();
    plan_ = plan_elimination(SparseMatrix::from_triplets(order, order, edges), order,
                             std::vector<bool>(order));
    for (const Supernode& supernode : plan_.supernodes) {
      const int* const rows = &plan_.rows[supernode.pattern];
      nodes_.push_back(
          {{rows, rows + supernode.width},
           {rows + supernode.width, rows + supernode.height},
           supernode.width < supernode.height ? plan_.owners[rows[supernode.width]] : -1});
    }
    for (Node& node : nodes_) {
      node.overlaps += shared_by(node);
      if (node.parent >= 0) nodes_[node.parent].overlaps += shared_by(node);
    }
    for (const auto& [row, column, index] : function.entries()) {
      const int first = std::min(plan_.positions[row], plan_.positions[column]);
      nodes_[plan_.owners[first]].entries += function.map().rows.row(index).size();
    }
  }

  // Children come before their parents here, so one pass goes from the leaves up.
  void merge_where_cheaper() {
    for (Node& node : nodes_) {
      if (node.parent < 0) continue;
      const Node& parent = nodes_[node.parent];
      const double together =
          cost(order_of(parent) + std::ssize(node.own), parent.entries + node.entries,
               parent.overlaps + node.overlaps - 2.0 * shared_by(node));
      if (together <= cost(node) + cost(parent)) merge(node);
    }
  }

  void merge_trees_that_gain_little() {
    std::vector<int> roots(nodes_.size());
    std::vector<double> costs(nodes_.size()), orders(nodes_.size()), entries(nodes_.size());
    for (int k = static_cast<int>(nodes_.size()) - 1; k >= 0; --k) {
      const Node& node = nodes_[k];
      const int root = roots[k] = node.parent < 0 ? k : roots[node.parent];
      if (node.is_merged) continue;
      costs[root] += cost(node);
      orders[root] += static_cast<double>(node.own.size());
      entries[root] += node.entries;
    }
    for (int k = 0; k < std::ssize(nodes_); ++k) {
      const int root = roots[k];
      if (k == root || nodes_[k].is_merged ||
          costs[root] < worthwhile_fraction * cost(orders[root], entries[root], 0.0))
        continue;
      nodes_[k].parent = root;
      merge(nodes_[k]);
    }
  }

  std::vector<Clique> cliques() const {
    std::vector<int> indices(plan_.positions.size());
    for (int i = 0; i < std::ssize(indices); ++i) indices[plan_.positions[i]] = i;
    std::vector<int> places(nodes_.size());  // of the clique that holds each node
    std::vector<Clique> found;
    for (int k = static_cast<int>(nodes_.size()) - 1; k >= 0; --k) {
      const Node& node = nodes_[k];
      const int parent = node.parent < 0 ? -1 : places[node.parent];
      places[k] = node.is_merged ? parent : static_cast<int>(found.size());
      if (node.is_merged) continue;
      Clique& clique = found.emplace_back(
          Clique{node.separator, static_cast<int>(node.separator.size()), parent});
      clique.indices.insert(clique.indices.end(), node.own.begin(), node.own.end());
      for (int& index : clique.indices) index = indices[index];
    }
    return found;
  }

 private:
  static double shared_by(const Node& node) {
    return triangle_size(static_cast<int>(node.separator.size()));
  }
  static double order_of(const Node& node) {
    return static_cast<double>(node.own.size() + node.separator.size());
  }
  double cost(double order, double entries, double overlaps) const {
    return cost_of_block(order, std::min(entries, variables_) + overlaps);
  }
  double cost(const Node& node) const { return cost(order_of(node), node.entries, node.overlaps); }

  void merge(Node& node) {
    Node& parent = nodes_[node.parent];
    parent.own.insert(parent.own.end(), node.own.begin(), node.own.end());
    parent.entries += node.entries;
    parent.overlaps += node.overlaps - 2.0 * shared_by(node);
    node.is_merged = true;
  }

  double variables_;
  Elimination plan_;
  std::vector<Node> nodes_;
};

}  // namespace

std::vector<Clique> find_cliques(const Semidefinite& function) {
  if (std::ssize(function.entries()) == triangle_size(function.order())) {
    Clique whole{std::vector<int>(function.order())};
    std::iota(whole.indices.begin(), whole.indices.end(), 0);
    return {whole};
  }
  Forest forest(function);
  forest.merge_where_cheaper();
  forest.merge_trees_that_gain_little();
  return forest.cliques();
}

}  // namespace kelley::barrier
