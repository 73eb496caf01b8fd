// The order of minimum degree, judged by the fill of a plain elimination.
#include <algorithm>
#include <numeric>
#include <random>
#include <set>

#include "check.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/minimum_degree.hpp"

namespace {

using namespace kelley;
using testing::check;
using Graph = std::vector<std::set<int>>;

void join(Graph& graph, int i, int j) {
  if (i == j) return;
  graph[i].insert(j);
  graph[j].insert(i);
}

SparsePattern pattern_of(const Graph& graph) {
  const auto order = static_cast<int>(graph.size());
  return SparsePattern::collect(order, [&](const auto& add) {
    for (int i = 0; i < order; ++i) {
      for (const int j : graph[i]) add(i, j);
    }
  });
}

// Returns the entries of the factor's column.
int eliminate(Graph& graph, int pivot) {
  const std::set<int> neighbors = std::move(graph[pivot]);
  for (const int i : neighbors) {
    graph[i].erase(pivot);
    for (const int j : neighbors) join(graph, i, j);
  }
  return static_cast<int>(neighbors.size());
}

int entries_in_our_order(Graph graph) {
  const std::vector<int> sequence = order_by_minimum_degree(pattern_of(graph));
  std::vector<int> all(graph.size());
  std::iota(all.begin(), all.end(), 0);
  check(std::ranges::is_permutation(sequence, all));
  int entries = 0;
  for (const int pivot : sequence) entries += eliminate(graph, pivot);
  return entries;
}

int entries_by_exact_degree(Graph graph) {
  std::vector<int> left(graph.size());
  std::iota(left.begin(), left.end(), 0);
  int entries = 0;
  while (!left.empty()) {
    const auto minimum = std::ranges::min_element(left, {}, [&](int i) { return graph[i].size(); });
    entries += eliminate(graph, *minimum);
    left.erase(minimum);
  }
  return entries;
}

Graph random_graph(std::minstd_rand& random, int order, int edges) {
  Graph graph(order);
  const auto any = [&] { return static_cast<int>(random() % order); };
  for (int edge = 0; edge < edges; ++edge) {
    const int first = any();
    join(graph, first, any());
  }
  return graph;
}

void test_a_tree_with_a_dense_row_has_no_fill(std::minstd_rand& random) {
  constexpr int order = 300;
  Graph graph(order + 1);
  for (int i = 1; i < order; ++i) join(graph, i, static_cast<int>(random() % i));
  for (int i = 0; i < order; ++i) join(graph, i, order);
  check(entries_in_our_order(graph) == 2 * order - 1);
}

void test_random_graphs_fill_as_by_exact_degree(std::minstd_rand& random) {
  int ours = 0;
  int exact = 0;
  for (int order = 0; order < 80; ++order) {
    const Graph graph = random_graph(random, order, order * (order % 5));
    ours += entries_in_our_order(graph);
    exact += entries_by_exact_degree(graph);
  }
  check(ours <= 1.03 * exact);
}

void test_only_the_innermost_watch_abandons_it(std::minstd_rand& random) {
  const SparsePattern pattern = pattern_of(random_graph(random, 3000, 12'000));
  const auto is_abandoned = [&] {
    try {
      order_by_minimum_degree(pattern);
    } catch (const Abandoned&) {
      return true;
    }
    return false;
  };
  const Watch impatient([] { return true; });
  {
    const Watch suspended;
    check(!is_abandoned());
  }
  check(is_abandoned());
}

}  // namespace

int main() {
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): the test must repeat
  test_a_tree_with_a_dense_row_has_no_fill(random);
  test_random_graphs_fill_as_by_exact_degree(random);
  test_only_the_innermost_watch_abandons_it(random);
}
