// Which routes take a model, and in which order.
#pragma once

#include <array>
#include <cstdint>

#include "kelley/model/model.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

enum class Route : std::uint8_t {
  none,
  dense_simplex,
  sparse_simplex,
  primal_simplex,
  newton,
  barrier,
  tree
};

// A later route runs only if those before it have stalled. The list ends at the first `none`.
using Plan = std::array<Route, 4>;

// Throws ProblemError, naming a method that can, if the one in the settings cannot take the model.
Plan plan_routes(const Model& model, const Settings& settings);

Method method_of(Route route);

// Whether dense factors over all of the variables are small, or not much larger than the data.
bool suits_newton(const Model& model);

// The rounds that `newton` may take before the barrier method would have been the cheaper one.
std::int64_t newton_allowance(const Model& model);

}  // namespace kelley
