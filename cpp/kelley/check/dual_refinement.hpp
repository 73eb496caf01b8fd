// Repairs multipliers that fall just short of a proof.
//
// An iterative method leaves reduced costs such as 1e-9 where zero is needed, and towards an
// infinite or far bound those prove nothing. This finds the least change of the multipliers and
// anchors, each relative to its own size, that makes them zero: a step of Dikin's method on the
// dual. It is only a search. Whatever it returns has been judged by Proof.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Returns the best bound that it finds, and leaves the multipliers that prove it. It ends once the
// bound is within `gap` of the point's objective.
double refine_bound(const Evaluation& point, double gap, Monitor& monitor,
                    Multipliers& multipliers);

// Returns whether it has a certificate of infeasibility. Only then may the multipliers have
// changed.
bool refine_certificate(const Evaluation& point, Monitor& monitor, Multipliers& multipliers);

}  // namespace kelley
