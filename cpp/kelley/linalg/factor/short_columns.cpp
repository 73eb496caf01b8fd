#include "kelley/linalg/factor/short_columns.hpp"

#include <ranges>

#include "kelley/base/watch.hpp"
#include "kelley/linalg/sparse_pattern.hpp"

namespace kelley::ldl {
namespace {

// With the diagonal. The list of a column's targets grows as the square of this.
constexpr int max_short_height = 12;
// A run is cut here, so that its work is counted often enough.
constexpr int max_run = 4096;

// Calls body(height) with the height as a constant.
template <class Body>
void with_height(int height, const Body& body) {
  [&]<int... k>(std::integer_sequence<int, k...>) {
    ((height == k + 1 ? body(std::integral_constant<int, k + 1>()) : void()), ...);
  }(std::make_integer_sequence<int, max_short_height>());
}

bool has_small_offsets(const Elimination& plan) {
  double entries = 0.0;
  for (const Supernode& node : plan.supernodes) entries += 1.0 * node.width * padded(node.height);
  return entries < std::numeric_limits<std::uint32_t>::max();
}

}  // namespace

// A column's level is the length of the longest chain of columns below it in the tree. The columns
// of one level do not depend on one another, and so may be sorted by height.
std::vector<bool> ShortColumns::choose(const Elimination& plan,
                                       std::vector<std::ptrdiff_t>& diagonals) {
  const auto order = static_cast<int>(plan.owners.size());
  std::vector<bool> is_short(plan.supernodes.size(), has_small_offsets(plan));
  std::vector<int> levels(order);
  std::vector<int> heights(order);  // zero unless the column is short
  for (std::size_t s = 0; s < plan.supernodes.size(); ++s) {
    const Supernode& node = plan.supernodes[s];
    const int* const rows = &plan.rows[node.pattern];
    if (node.height > max_short_height) is_short[s] = false;
    if (!is_short[s] && node.width < node.height) is_short[plan.owners[rows[node.width]]] = false;
    for (int k = 0; k < node.width && is_short[s]; ++k) {
      heights[rows[k]] = node.height - k;
      if (k + 1 < node.height)
        levels[rows[k + 1]] = std::max(levels[rows[k + 1]], levels[rows[k]] + 1);
    }
  }
  const SparsePattern by_height =
      SparsePattern::collect(max_short_height + 1, [&](const auto& add) {
        for (int j = 0; j < order; ++j) {
          if (heights[j] > 0) add(heights[j], j);
        }
      });
  const SparsePattern by_level = SparsePattern::collect(order, [&](const auto& add) {
    for (const int j : by_height.indices) add(levels[j], j);
  });
  runs_.clear();
  rows_.clear();
  for (const int j : by_level.indices) {
    if (runs_.empty() || runs_.back().height != heights[j] || runs_.back().count == max_run)
      runs_.push_back({heights[j], 0});
    ++runs_.back().count;
    diagonals[j] = entry_count();
    const Supernode& node = plan.supernodes[plan.owners[j]];
    for (int i = j - node.first; i < node.height; ++i) rows_.push_back(plan.rows[node.pattern + i]);
  }
  return is_short;
}

void ShortColumns::find_targets(const Elimination& plan,
                                const std::vector<std::ptrdiff_t>& diagonals) {
  std::size_t total = 0;
  for (const auto [height, count] : runs_) total += count * height * (height - 1) / 2;
  targets_.clear();
  targets_.reserve(total);
  const int* rows = rows_.data();
  for (const auto [height, count] : runs_) {
    count_work(count * height * height);
    for (int column = 0; column < count; ++column, rows += height) {
      for (int a = 1; a < height; ++a) {
        for (int b = a; b < height; ++b) {
          const std::ptrdiff_t depth = a == b ? 0 : depth_of(plan, rows[b], rows[a]);
          targets_.push_back(static_cast<std::uint32_t>(diagonals[rows[a]] + depth));
        }
      }
    }
  }
}

int ShortColumns::factorize(double* values, Pivots& pivots) const {
  int repaired = 0;
  const int* rows = rows_.data();
  const std::uint32_t* target = targets_.data();
  double* column = values;
  int uncounted = 0;
  for (const Run run : runs_) {
    uncounted += run.count;
    if (uncounted >= max_run) count_work(std::exchange(uncounted, 0) * max_short_height);
    with_height(run.height, [&](auto height) {
      for (int left = run.count; left > 0; --left, rows += height, column += height) {
        repaired += static_cast<int>(pivots.settle(rows[0], column[0]));
        const double reciprocal = pivots.reciprocals[rows[0]];
        double entries[height()];
        double quotients[height()];
        for (int a = 1; a < height; ++a) {
          entries[a] = column[a];
          column[a] = quotients[a] = entries[a] * reciprocal;
        }
        for (int a = 1; a < height; ++a) {
          pivots.magnitudes[rows[a]] += std::abs(entries[a] * quotients[a]);
          for (int b = a; b < height; ++b) values[*target++] -= entries[a] * quotients[b];
        }
      }
    });
  }
  return repaired;
}

void ShortColumns::solve_forward(const double* values, double* y) const {
  const int* rows = rows_.data();
  for (const Run run : runs_) {
    with_height(run.height, [&](auto height) {
      for (int left = run.count; left > 0; --left, rows += height, values += height) {
        const double solved = y[rows[0]];
        for (int a = 1; a < height; ++a) y[rows[a]] -= solved * values[a];
      }
    });
  }
}

void ShortColumns::solve_backward(const double* values, double* y) const {
  const int* rows = rows_.data() + rows_.size();
  values += rows_.size();
  for (const Run run : std::views::reverse(runs_)) {
    with_height(run.height, [&](auto height) {
      for (int left = run.count; left > 0; --left) {
        rows -= height;
        values -= height;
        double sum = y[rows[0]];
        for (int a = height - 1; a > 0; --a) sum -= values[a] * y[rows[a]];
        y[rows[0]] = sum;
      }
    });
  }
}

}  // namespace kelley::ldl
