#include "kelley/unlift/definitions.hpp"

#include <map>

#include "kelley/model/cone.hpp"
#include "kelley/unlift/squares.hpp"

namespace kelley {
namespace {

// A Q pays if it has at most this many entries for each entry of the rows that it replaces ...
constexpr double max_fill = 3.0;
// ... or if all of them together are so small that dense algebra wins in any case.
constexpr double always_formed_entries = 10'000;

bool is_defined(const Model& model, const VariableUsage& seen, int j) {
  return seen.row_count == 1 && model.row_lower[seen.row] == model.row_upper[seen.row] &&
         model.lower[j] == -infinity && model.upper[j] == infinity && !seen.is_integer;
}

bool is_defined_square(const Model& model, const VariableUsage& seen, int j) {
  const bool is_in_objective = seen.objective_square != 0.0;
  if (!is_defined(model, seen, j) || seen.conic_count > 0 || seen.is_in_product ||
      seen.quadratic_count + static_cast<int>(is_in_objective) != 1)
    return false;
  return !model.is_discrete() || (is_in_objective && model.cost[j] == 0.0);
}

bool is_defined_for_cone(const Model& model, const VariableUsage& seen, int j) {
  return is_defined(model, seen, j) && std::abs(seen.entry) == 1.0 && model.cost[j] == 0.0 &&
         seen.conic_count == 1 && seen.quadratic_count == 0 && seen.objective_square == 0.0 &&
         !seen.is_in_product;
}

// The sizes of a function's long rows, and of the Q that they would become. They are judged
// together, since their squares fall on the same entries.
struct Fill {
  double row_entries = 0.0;
  double q_entries = 0.0;
};

// `last_seen` holds, for each variable, the first row of the last group that mentioned it.
Fill estimate_fill(const Model& model, const Usage& usage, const std::vector<Definition>& group,
                   std::vector<int>& last_seen) {
  Fill fill;
  double order = 0.0;
  for (const Definition& square : group) {
    const double length = usage.row_lengths[square.row];
    fill.row_entries += length;
    fill.q_entries += (length - 1.0) * (length - 1.0);
    model.rows.for_each_in_row(square.row, [&](int j, double) {
      if (j != square.variable && std::exchange(last_seen[j], group[0].row) != group[0].row)
        ++order;
    });
  }
  fill.q_entries = std::min(fill.q_entries, order * order);
  return fill;
}

}  // namespace

std::vector<Definition> find_definitions(const Model& model, const Usage& usage) {
  std::vector<Definition> definitions;
  std::map<int, std::vector<Definition>> long_squares;  // by function
  std::vector<char> is_taken(model.row_count());
  for (int j = 0; j < model.variable_count(); ++j) {
    const VariableUsage& seen = usage.variables[j];
    if (!is_defined_square(model, seen, j) || std::exchange(is_taken[seen.row], 1) != 0) continue;
    const bool is_long = usage.row_lengths[seen.row] - 1 > max_short_row;
    (is_long ? long_squares[seen.quadratic] : definitions).push_back({j, seen.row, seen.entry});
  }
  std::vector<int> last_seen(model.variable_count(), -1);
  for (const auto& [function, group] : long_squares) {
    const Fill fill = estimate_fill(model, usage, group, last_seen);
    if (fill.q_entries <= max_fill * fill.row_entries ||
        fill.q_entries * static_cast<double>(long_squares.size()) <= always_formed_entries)
      definitions.insert(definitions.end(), group.begin(), group.end());
  }
  return definitions;
}

std::vector<Definition> find_cone_definitions(const Model& model, const Usage& usage) {
  std::vector<Definition> definitions;
  std::vector<char> is_taken(model.row_count());
  for (const auto& function : model.constraints) {
    const Cone* cone = function->as_cone();
    if (cone == nullptr || cone->product_form() != nullptr) continue;
    const AffineMap map = cone->affine_map();
    std::vector<int> uses(cone->support_size());
    for (const int k : map.rows.indices) ++uses[k];
    for (int r = 0; r < map.rows.rows(); ++r) {
      const SparseRow row = map.rows.row(r);
      if (row.size() != 1 || std::abs(row.values[0]) != 1.0 || uses[row.indices[0]] != 1) continue;
      const int j = cone->support()[row.indices[0]];
      const VariableUsage& seen = usage.variables[j];
      if (!is_defined_for_cone(model, seen, j)) continue;
      const bool has_one_constant = map.constants[r] == 0.0 || model.row_upper[seen.row] == 0.0;
      if (has_one_constant && std::exchange(is_taken[seen.row], 1) == 0)
        definitions.push_back({j, seen.row, seen.entry});
    }
  }
  return definitions;
}

}  // namespace kelley
