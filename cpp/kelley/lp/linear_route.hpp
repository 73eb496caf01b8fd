// The route for sparse linear programs: presolve, the sparse simplex, and postsolve. An answer that
// the final check would not confirm is solved on from there, on the model as given.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// The method is dual_simplex or primal_simplex. The iteration limit counts pivots. With a `start`,
// which may be miscounted or singular, there is no presolve.
void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution, const Basis* start = nullptr);

}  // namespace kelley
