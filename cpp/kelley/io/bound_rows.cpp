#include "kelley/io/bound_rows.hpp"

#include <array>
#include <cmath>

#include "kelley/model/tolerances.hpp"

namespace kelley::io {
namespace {

// Only a coefficient of 1 or -1 gives a bound without rounding. A very large bound would count as
// none, where a row can be scaled.
bool states_a_bound(SparseRow row, double side) {
  return row.size() == 1 && std::abs(row.values[0]) == 1.0 &&
         (std::abs(side) < tolerance::infinite_bound || std::isinf(side));
}

}  // namespace

BoundRows::BoundRows(const SparseRows& a, std::span<const double> b, int variables, int first,
                     int end, std::span<const int> unbounded)
    : lower(variables, -infinity), upper(variables, infinity) {
  std::vector<bool> takes_bounds(variables, true);
  for (const int j : unbounded) takes_bounds.at(j) = false;
  const auto is_bound = [&](int i) {
    const SparseRow row = a.row(0, i);
    return i >= first && i < end && states_a_bound(row, b[i]) && takes_bounds[row.indices[0]];
  };
  // For each variable, the rows that set its lower and its upper bound.
  std::vector<std::array<int, 2>> setters(variables, {-1, -1});
  for (int i = first; i < end; ++i) {
    const SparseRow row = a.row(0, i);
    if (!is_bound(i)) continue;
    const int j = row.indices[0];
    const bool is_upper = row.values[0] > 0.0;
    if (b[i] >= (is_upper ? upper[j] : -lower[j])) continue;
    (is_upper ? upper : lower)[j] = is_upper ? b[i] : 0.0 - b[i];  // negation would give -0.0
    setters[j][is_upper ? 1 : 0] = i;
  }

  // Rows that contradict each other stay rows, since crossed bounds have no certificate.
  rows.clear(variables);
  rows.indices.reserve(a.starts[b.size()]);
  rows.values.reserve(a.starts[b.size()]);
  for (int i = 0; i < std::ssize(b); ++i) {
    const SparseRow row = a.row(0, i);
    if (is_bound(i) && lower[row.indices[0]] <= upper[row.indices[0]]) continue;
    rows.append_row(row);
    sides.push_back(b[i]);
    kept.push_back(i);
  }
  for (int j = 0; j < variables; ++j) {
    if (lower[j] > upper[j]) {
      lower[j] = -infinity;
      upper[j] = infinity;
      continue;
    }
    for (const int i : setters[j]) {
      if (i < 0 || std::isinf(b[i])) continue;
      tight_rows.push_back(i);
      tight_columns.push_back(j);
      tight_signs.push_back(a.row(0, i).values[0]);
    }
  }
}

}  // namespace kelley::io
