#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// The method is dual_simplex or primal_simplex.
void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution);

}  // namespace kelley
