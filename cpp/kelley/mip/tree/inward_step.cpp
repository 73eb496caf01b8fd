#include "kelley/mip/tree/inward_step.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// Projections converge slowly into a narrow corner. This many entries may be read for them.
constexpr std::int64_t max_work = 2'000'000;
// A row is left alone once it has this fraction of its margin, which makes the projections end.
constexpr double enough_fraction = 0.1;

// Returns whether x has moved.
bool project(SparseRow row, double lower, double upper, const Model& model, double margin,
             Vector& x) {
  double magnitude = largest_magnitude(row.values);
  for (int k = 0; k < row.size(); ++k) magnitude += std::abs(row.values[k] * x[row.indices[k]]);
  const double depth = std::min(margin * magnitude, 0.5 * (upper - lower));
  const double activity = row.dot(x.data());
  if (std::min(activity - lower, upper - activity) >= enough_fraction * depth) return false;
  const double change =
      (upper - activity < activity - lower ? upper - depth : lower + depth) - activity;
  const auto can_move = [&](int k) {
    const int j = row.indices[k];
    return !std::ranges::binary_search(model.integers, j) &&
           x[j] != (change * row.values[k] > 0.0 ? model.upper[j] : model.lower[j]);
  };
  double squares = 0.0;
  for (int k = 0; k < row.size(); ++k) squares += can_move(k) ? row.values[k] * row.values[k] : 0.0;
  bool has_moved = false;
  for (int k = 0; squares > 0.0 && k < row.size(); ++k) {
    if (!can_move(k)) continue;
    const int j = row.indices[k];
    const double value =
        std::clamp(x[j] + change * row.values[k] / squares, model.lower[j], model.upper[j]);
    has_moved = std::exchange(x[j], value) != value || has_moved;
  }
  return has_moved;
}

}  // namespace

bool step_inside(const LinearRows& rows, const Model& model, double margin, Vector& x) {
  for (std::int64_t work = 0; work < max_work; work += rows.matrix.nonzeros()) {
    bool has_moved = false;
    for (int i = 0; i < rows.matrix.rows(); ++i)
      has_moved |= project(rows.matrix.row(i), rows.lower[i], rows.upper[i], model, margin, x);
    if (!has_moved) return work > 0;
  }
  return true;
}

}  // namespace kelley
