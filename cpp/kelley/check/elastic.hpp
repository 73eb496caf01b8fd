// The last resort for a feasible set without an interior, such as a disc that only touches a line.
//
// Such a problem has no optimal multipliers: ever larger ones prove ever better bounds, and a
// method that chases them loses its accuracy. Its elastic model lets one more variable s >= 0 relax
// all of the curved constraints, at a cost:
//
//   minimise f(x) + s   subject to   g_i(x) <= s * size_i / price,  and the rows and bounds.
//
// That model has an interior, and its multipliers are valid for the original. For large prices t
// its point is x* + d / t and its multipliers are y + t z, so two accurate solves at moderate
// prices give both the optimum x* and multipliers as large as the gap calls for. If the problem is
// infeasible, z is a certificate.
#pragma once

#include <functional>

#include "kelley/model/model.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Leaves a confirmed solution of a continuous model, in the minimising sense.
using ContinuousSolve = std::function<void(const Model&, const Settings&, Monitor&, Solution&)>;

// Takes a solution that has stalled, and gives it an answer that has passed the final check, or
// else at most a better point and bound.
void settle_elastically(const Model& model, const Settings& settings, const ContinuousSolve& solve,
                        Monitor& monitor, Solution& solution);

}  // namespace kelley
