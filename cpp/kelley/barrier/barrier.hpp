// The primal-dual interior-point method, for the continuous relaxation of a model without oracles.
#pragma once

#include <optional>

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Fills the solution for the final check, and ignores integrality. `optimal` and `infeasible` have
// passed that check's own tests; every curved constraint has a tangent, which is valid at the apex
// of a cone too. `unbounded` is a guess, with the best ray at hand. At a limit, or when it stalls,
// the solution holds the best point and bound. Throws ProblemError if the model has an oracle.
void solve_by_barrier(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution);

// A point that satisfies the rows and bounds, and has every curved constraint below zero by more
// than the feasibility tolerance; it is near the centre of the feasible set, and in the objective's
// domain. Nothing if there is no such point, or if the monitor stops the search. Reports no rounds.
std::optional<Vector> find_interior_point(const Model& model, const Settings& settings,
                                          Monitor& monitor);

}  // namespace kelley
