// Turns a point and multipliers that are nearly optimal into ones that the final check accepts.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// What a route settles for once it cannot reach the gap that it aims at. The final check takes any
// objective within the gap for zero, but this does so only beside the squares of the quantities.
double settled_gap(const Evaluation& point, double gap);

// Whether the two would be near an answer, were it not for their small errors. `proof` must have
// bounded them last.
bool is_worth_refining(const Evaluation& point, const Multipliers& multipliers, const Proof& proof,
                       double gap);

// Refines the point if it is infeasible or gains too much from its tolerance, and then the
// multipliers, towards the gap that routes aim at. Returns the bound that the multipliers prove. It
// promises nothing: the caller judges the point and the gap.
double refine_answer(const Settings& settings, Monitor& monitor, Evaluation& point,
                     Multipliers& multipliers);

}  // namespace kelley
