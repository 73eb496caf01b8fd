#include "kelley/mip/search_gap.hpp"

#include <cmath>

#include "kelley/model/tolerances.hpp"

namespace kelley {

double search_gap(const Evaluation& point, const std::vector<int>& integers, double gap) {
  const Model& model = point.model();
  const double relative = gap * std::abs(point.objective());
  const double allowed = allowed_gap(model, point.objective(), gap);
  if (allowed <= relative) return allowed;
  double terms = std::abs(model.offset);
  double quantity = 0.0;
  for (int j = 0; j < model.variable_count(); ++j) {
    terms += std::abs(model.cost[j] * point.x()[j]);
    if (!std::ranges::binary_search(integers, j))
      quantity = std::max(quantity, std::abs(point.x()[j]));
  }
  quantity = quantity == 0.0 ? 1.0 : std::clamp(quantity, tolerance::min_unit, 1.0);
  const double zero = tolerance::zero_objective * allowed * quantity * quantity;
  return std::min(std::max({relative, zero, tolerance::rounding * terms}), allowed);
}

}  // namespace kelley
