#include "kelley/linalg/factor/minimum_degree.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/count_lists.hpp"

namespace kelley {
namespace {

// A row with more neighbours than this multiple of the root of the order would be in nearly every
// clique, and make the search quadratic.
constexpr double dense_factor = 10.0;

// Eliminating a row joins its neighbours to one another. That clique is stored as a list under the
// name of the row, and never as edges. Rows with the same neighbours merge into a group, which its
// first row stands for.
class QuotientGraph {
 public:
  explicit QuotientGraph(const SparsePattern& matrix);
  std::vector<int> eliminate_all();

 private:
  struct Node {
    // A row lists its cliques, and then the neighbours that it shares none with. A clique lists
    // its rows. Either may still name some that are gone.
    std::ptrdiff_t start = 0;
    int length = 0;
    int cliques = 0;
    int weight = 1;   // the rows in its group; zero once it is merged, eliminated or left out
    int degree = 0;   // a bound on the weight of a row's neighbours; the weight of a clique's rows
    int outside = 0;  // the weight of a clique's rows that are not in the front; zero if it is gone
    int step = -1;    // the last at which a row was in the front, or a clique touched it
  };

  std::span<int> list_of(const Node& node) {
    return {lists_.data() + node.start, static_cast<std::size_t>(node.length)};
  }
  void gather_front(int pivot);
  void measure_cliques();
  void update_row(int row, int pivot);
  void merge_twins();
  bool is_twin(const Node& marked, const Node& other);
  void store_front(int pivot);
  void emit(int row);

  std::vector<Node> nodes_;
  std::vector<int> lists_;
  CountLists by_degree_;
  int min_degree_ = 0;
  int weight_left_ = 0;
  std::vector<int> next_in_group_;  // in a ring
  std::vector<int> dense_rows_;
  std::vector<int> sequence_;

  int step_ = 0;
  std::vector<int> front_;  // the neighbours of the pivot
  int front_weight_ = 0;
  std::vector<std::pair<unsigned, int>> hashes_;  // of the lists of the front's rows
  std::vector<char> is_marked_;
};

QuotientGraph::QuotientGraph(const SparsePattern& matrix)
    : nodes_(matrix.rows()), next_in_group_(matrix.rows()), is_marked_(matrix.rows(), 0) {
  const int order = matrix.rows();
  SparsePattern graph = SparsePattern::collect(order, [&](const auto& add) {
    for (int i = 0; i < order; ++i) {
      count_work(static_cast<double>(matrix.row(i).size() + 1));
      for (const int j : matrix.row(i)) {
        if (j >= i) continue;
        add(i, j);
        add(j, i);
      }
    }
  });
  lists_ = std::move(graph.indices);
  by_degree_.clear(order, order);
  const double max_neighbors = dense_factor * std::sqrt(order);
  for (int i = 0; i < order; ++i) {
    Node& node = nodes_[i];
    node.start = graph.starts[i];
    node.degree = node.length = graph.starts[i + 1] - graph.starts[i];
    next_in_group_[i] = i;
    if (node.length > max_neighbors) {
      node.weight = 0;
      dense_rows_.push_back(i);
    } else {
      ++weight_left_;
    }
  }
  for (const int i : dense_rows_) {
    for (const int j : list_of(nodes_[i])) --nodes_[j].degree;
  }
  for (int i = 0; i < order; ++i) {
    if (nodes_[i].weight > 0) by_degree_.insert(i, nodes_[i].degree);
  }
}

std::vector<int> QuotientGraph::eliminate_all() {
  for (; weight_left_ > 0; ++step_) {
    while (by_degree_.first[min_degree_] < 0) ++min_degree_;
    const int pivot = by_degree_.first[min_degree_];
    by_degree_.remove(pivot, min_degree_);
    emit(pivot);
    gather_front(pivot);
    measure_cliques();
    hashes_.clear();
    for (const int row : front_) update_row(row, pivot);
    merge_twins();
    store_front(pivot);
  }
  sequence_.insert(sequence_.end(), dense_rows_.begin(), dense_rows_.end());
  return std::move(sequence_);
}

void QuotientGraph::emit(int row) {
  weight_left_ -= std::exchange(nodes_[row].weight, 0);
  int member = row;
  do {
    sequence_.push_back(member);
    member = next_in_group_[member];
  } while (member != row);
}

// The front takes the place of the pivot's cliques.
void QuotientGraph::gather_front(int pivot) {
  front_.clear();
  front_weight_ = 0;
  const auto gather = [&](std::span<const int> rows) {
    for (const int row : rows) {
      Node& node = nodes_[row];
      if (node.weight == 0 || std::exchange(node.step, step_) == step_) continue;
      front_.push_back(row);
      front_weight_ += node.weight;
      by_degree_.remove(row, node.degree);
    }
  };
  const std::span<const int> list = list_of(nodes_[pivot]);
  for (const int clique : list.first(nodes_[pivot].cliques)) {
    if (std::exchange(nodes_[clique].outside, 0) > 0) gather(list_of(nodes_[clique]));
  }
  gather(list.subspan(nodes_[pivot].cliques));
}

// A clique that lies within the front is left with nothing outside, and so is gone.
void QuotientGraph::measure_cliques() {
  double entries = 1.0;
  for (const int row : front_) {
    const Node& node = nodes_[row];
    entries += node.length;
    for (const int name : list_of(node).first(node.cliques)) {
      Node& clique = nodes_[name];
      if (clique.outside == 0) continue;
      if (std::exchange(clique.step, step_) != step_) clique.outside = clique.degree;
      clique.outside -= node.weight;
    }
  }
  count_work(entries);
}

// Drops what the front covers, which always makes room to list the front itself. The degree is
// left without the front's part.
void QuotientGraph::update_row(int row, int pivot) {
  Node& node = nodes_[row];
  const std::span<int> list = list_of(node);
  std::ptrdiff_t beyond = 0;
  unsigned hash = 0;
  int kept = 0;
  const auto keep = [&](int name, int weight) {
    list[kept++] = name;
    beyond += weight;
    hash += static_cast<unsigned>(name);
  };
  for (const int name : list.first(node.cliques)) {
    if (nodes_[name].outside > 0) keep(name, nodes_[name].outside);
  }
  const int cliques = kept;
  for (const int name : list.subspan(node.cliques)) {
    if (nodes_[name].weight > 0 && nodes_[name].step != step_) keep(name, nodes_[name].weight);
  }
  if (kept == 0) {
    // With no neighbour beyond the front, it causes no fill.
    front_weight_ -= node.weight;
    return emit(row);
  }
  list[kept] = list[cliques];
  list[cliques] = pivot;
  node.cliques = cliques + 1;
  node.length = kept + 1;
  node.degree = static_cast<int>(std::min<std::ptrdiff_t>(node.degree, beyond));
  hashes_.emplace_back(hash, row);
}

bool QuotientGraph::is_twin(const Node& marked, const Node& other) {
  return other.weight > 0 && other.length == marked.length &&
         std::ranges::all_of(list_of(other), [&](int name) { return is_marked_[name] != 0; });
}

void QuotientGraph::merge_twins() {
  std::ranges::sort(hashes_);
  for (auto first = hashes_.begin(); first != hashes_.end(); ++first) {
    const auto collides = [&](auto at) { return at != hashes_.end() && at->first == first->first; };
    Node& node = nodes_[first->second];
    if (node.weight == 0 || !collides(first + 1)) continue;
    for (const int name : list_of(node)) is_marked_[name] = 1;
    for (auto other = first + 1; collides(other); ++other) {
      if (!is_twin(node, nodes_[other->second])) continue;
      node.weight += std::exchange(nodes_[other->second].weight, 0);
      std::swap(next_in_group_[first->second], next_in_group_[other->second]);
    }
    for (const int name : list_of(node)) is_marked_[name] = 0;
  }
}

void QuotientGraph::store_front(int pivot) {
  Node& clique = nodes_[pivot];
  clique.start = std::ssize(lists_);
  for (const int row : front_) {
    Node& node = nodes_[row];
    if (node.weight == 0) continue;
    node.degree = std::min(node.degree + front_weight_, weight_left_) - node.weight;
    by_degree_.insert(row, node.degree);
    min_degree_ = std::min(min_degree_, node.degree);
    lists_.push_back(row);
  }
  clique.length = static_cast<int>(std::ssize(lists_) - clique.start);
  clique.outside = clique.degree = front_weight_;
}

}  // namespace

std::vector<int> order_by_minimum_degree(const SparsePattern& matrix) {
  return QuotientGraph(matrix).eliminate_all();
}

}  // namespace kelley
