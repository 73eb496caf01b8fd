// The route for sparse linear programs: presolve, the sparse simplex, and postsolve. An answer that
// the final check would not confirm is solved on from there, on the model as given.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// An interior-point method, which the simplex may give way to. Work is in entries visited.
struct InteriorMethod {
  double (*least_work)(const Model& model);  // costs next to nothing
  double (*expected_work)(const Model& model);
  void (*solve)(const Model& model, const Settings& settings, Monitor& monitor, Solution& solution);
};

// The method is dual_simplex or primal_simplex. The iteration limit counts pivots. With a `start`,
// which may be miscounted or singular, there is no presolve. Without one, the simplex gives way to
// the `rival`, if any, once it has done a part of the work that the rival would, and goes on from a
// crossover. The statistics then name the barrier method.
void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution, const Basis* start = nullptr,
                         const InteriorMethod* rival = nullptr);

// Replaces a confirmed optimum of a linear model by a vertex that is confirmed too. It leaves the
// point as it is if the monitor stops it first, or if it finds none.
void move_to_vertex(const Model& model, const Settings& settings, Monitor& monitor,
                    Solution& solution);

}  // namespace kelley
