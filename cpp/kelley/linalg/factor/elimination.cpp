#include "kelley/linalg/factor/elimination.hpp"

#include <functional>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/minimum_degree.hpp"

namespace kelley {
namespace {

// A wider panel would fall out of the cache while it updates the others.
constexpr int widest_supernode = 48;
// A column joins the panel before it if that stores at most this fraction of zeros.
constexpr double max_zeros = 0.12;
// Early rows go first if that takes at most this many times the work, and only those with at most
// this many neighbours, all of which they join to one another.
constexpr double max_extra_work = 3.0;
constexpr int max_early_neighbors = 100;
// If none has more than this many, no other order is tried.
constexpr int few_neighbors = 16;

// Calls visit(row, column) for each entry.
template <class Visitor>
void for_each_entry(const SparsePattern& pattern, const Visitor& visit) {
  for (int i = 0; i < pattern.rows(); ++i) {
    count_work(static_cast<double>(pattern.row(i).size() + 1));
    for (const int j : pattern.row(i)) visit(i, j);
  }
}

// The entries left of the diagonal, after the rows and columns move to their positions.
SparsePattern permute(const SparsePattern& lower, const std::vector<int>& positions) {
  return SparsePattern::collect(lower.rows(), [&](const auto& add) {
    for_each_entry(lower, [&](int i, int j) {
      add(std::max(positions[i], positions[j]), std::min(positions[i], positions[j]));
    });
  });
}

SparsePattern transpose(const SparsePattern& lower) {
  return SparsePattern::collect(lower.rows(), [&](const auto& add) {
    for_each_entry(lower, [&](int i, int j) { add(j, i); });
  });
}

// The pattern that is left when the early rows, no two of which are neighbours, are eliminated.
SparsePattern eliminate_early(const SparsePattern& lower, const SparsePattern& upper,
                              const std::vector<bool>& early) {
  SparsePattern rest;
  std::vector<int> marks(lower.rows(), -1);
  for (int i = 0; i < lower.rows(); ++i) {
    double entries = 1.0;
    for (const int& j : lower.row(i)) {
      const std::span<const int> joined = early[j] ? upper.row(j) : std::span(&j, 1);
      entries += static_cast<double>(joined.size());
      for (const int k : joined) {
        if (k < i && std::exchange(marks[k], i) != i) rest.indices.push_back(k);
      }
    }
    check_entry_count(2 * rest.indices.size());
    count_work(entries);
    rest.starts.push_back(static_cast<int>(rest.indices.size()));
  }
  return rest;
}

// The position of each row.
std::vector<int> order_by_degree(const SparsePattern& lower, int first_late,
                                 const std::vector<bool>& early) {
  const int order = lower.rows();
  std::vector<int> turns(order);
  for (int turn = 0; const int i : order_by_minimum_degree(lower)) turns[i] = ++turn;
  for (int i = 0; i < order; ++i) {
    if (early[i]) turns[i] = 0;
    if (i < first_late) continue;
    for (const int j : lower.row(i)) turns[i] = std::max(turns[i], turns[j]);
  }
  const SparsePattern by_turn = SparsePattern::collect(order + 1, [&](const auto& add) {
    for (int i = 0; i < order; ++i) add(turns[i], i);
  });
  std::vector<int> positions(order);
  for (int k = 0; k < order; ++k) positions[by_turn.indices[k]] = k;
  return positions;
}

// The parent of a column is the first row below the diagonal in the factor, or -1.
std::vector<int> find_parents(const SparsePattern& permuted) {
  std::vector<int> parents(permuted.rows(), -1);
  std::vector<int> ancestors(permuted.rows(), -1);
  for_each_entry(permuted, [&](int i, int j) {
    while (j != -1 && j != i) {
      if (ancestors[j] == -1) parents[j] = i;
      j = std::exchange(ancestors[j], i);
    }
  });
  return parents;
}

// Renumbers so that each subtree is consecutive, which changes no fill and lengthens the panels.
void gather_subtrees(const std::vector<int>& parents, std::vector<int>& positions) {
  const int order = static_cast<int>(parents.size());
  std::vector<int> sizes(order, 1);
  for (int j = 0; j < order; ++j) {
    if (parents[j] >= 0) sizes[parents[j]] += sizes[j];
  }
  std::vector<int> renumbered(order);
  std::vector<int> last_free(order);
  int last_root = order - 1;
  for (int j = order - 1; j >= 0; --j) {
    int& place = parents[j] < 0 ? last_root : last_free[parents[j]];
    renumbered[j] = place;
    last_free[j] = place - 1;
    place -= sizes[j];
  }
  for (int& position : positions) position = renumbered[position];
}

// Calls visit(row, node) for each node whose column has an entry in that row, rows ascending,
// until that returns false.
template <class Node, class Parent, class Visitor>
void for_each_in_factor(const SparsePattern& permuted, const Node& node_of, const Parent& parent_of,
                        const Visitor& visit) {
  std::vector<int> marks(permuted.rows(), -1);
  for (int i = 0; i < permuted.rows(); ++i) {
    marks[node_of(i)] = i;
    if (!visit(i, node_of(i))) return;
    auto entries = std::ssize(permuted.row(i)) + 1;
    for (const int j : permuted.row(i)) {
      for (int node = node_of(j); marks[node] != i; node = parent_of(node)) {
        marks[node] = i;
        visit(i, node);
        ++entries;
      }
    }
    count_work(static_cast<double>(entries));
  }
}

// An order, with the shape of its factor and the multiplications that this takes.
struct Candidate {
  std::vector<int> positions;
  SparsePattern permuted;
  std::vector<int> parents;
  std::vector<int> heights;
  double work = 0.0;

  // The counting stops once the work is beyond `max_work`.
  Candidate(const SparsePattern& lower, std::vector<int> order, double max_work)
      : positions(std::move(order)), heights(lower.rows()) {
    gather_subtrees(find_parents(permute(lower, positions)), positions);
    permuted = permute(lower, positions);
    parents = find_parents(permuted);
    for_each_in_factor(
        permuted, std::identity(), [&](int j) { return parents[j]; },
        [&](int, int j) { return (work += ++heights[j]) <= max_work; });
  }
};

Candidate choose_order(const SparsePattern& lower, int first_late, std::vector<bool> early) {
  const SparsePattern upper = transpose(lower);
  double early_work = 0.0;
  int most_neighbors = 0;
  bool has_other_leaves = false;
  for (int i = 0; i < lower.rows(); ++i) {
    const auto neighbors = static_cast<int>(upper.row(i).size());
    early[i] = early[i] && lower.row(i).empty() && neighbors <= max_early_neighbors;
    has_other_leaves = has_other_leaves || (!early[i] && lower.row(i).empty() && neighbors > 0);
    if (!early[i]) continue;
    early_work += 0.5 * neighbors * neighbors;
    most_neighbors = std::max(most_neighbors, neighbors);
  }
  const auto order_stably = [&](double max_work) {
    const SparsePattern rest = eliminate_early(lower, upper, early);
    return Candidate(lower, order_by_degree(rest, first_late, early), max_work);
  };
  // As in most linear programs, where the search would begin with the early rows of itself.
  if (early_work > 0.0 && !has_other_leaves && most_neighbors <= few_neighbors)
    return order_stably(infinity);
  Candidate sparsest(lower, order_by_degree(lower, first_late, std::vector<bool>(lower.rows())),
                     infinity);
  const double max_work = max_extra_work * sparsest.work;
  if (early_work == 0.0 || early_work > max_work) return sparsest;
  Candidate stable = order_stably(max_work);
  return std::move(stable.work <= max_work ? stable : sparsest);
}

void form_supernodes(const std::vector<int>& parents, const std::vector<int>& heights,
                     Elimination& plan) {
  double nonzeros = 0.0;
  for (int j = 0; j < std::ssize(parents); ++j) {
    nonzeros += heights[j];
    Supernode* last = j > 0 && parents[j - 1] == j ? &plan.supernodes.back() : nullptr;
    const double stored = last ? (last->width + 1) * (heights[j] + 0.5 * last->width) : 0.0;
    if (last && last->width < widest_supernode && nonzeros >= (1.0 - max_zeros) * stored) {
      last->height = last->width++ + heights[j];
    } else {
      plan.supernodes.push_back({j, 1, heights[j], 0});
      nonzeros = heights[j];
    }
    plan.owners.push_back(static_cast<int>(plan.supernodes.size()) - 1);
  }
}

}  // namespace

Elimination plan_elimination(const SparseMatrix& lower, int first_late, std::vector<bool> early) {
  Elimination plan;
  if (lower.rows() == 0) return plan;
  Candidate order = choose_order({lower.starts, lower.indices}, first_late, std::move(early));
  plan.positions = std::move(order.positions);
  form_supernodes(order.parents, order.heights, plan);

  std::vector<std::ptrdiff_t> ends;
  std::ptrdiff_t total = 0;
  double entries = 0.0;
  for (Supernode& node : plan.supernodes) {
    ends.push_back(node.pattern = total);
    total += node.height;
    entries += 1.0 * node.width * node.height;
  }
  check_memory(entries, "the factor of the barrier method");
  plan.rows.resize(total);
  for_each_in_factor(
      order.permuted, [&](int j) { return plan.owners[j]; },
      [&](int s) {
        return plan.owners[order.parents[plan.supernodes[s].first + plan.supernodes[s].width - 1]];
      },
      [&](int i, int s) {
        plan.rows[ends[s]++] = i;
        return true;
      });
  return plan;
}

}  // namespace kelley
