// For a semidefinite program whose duals have no interior, since its matrices can grow at no cost
// (see free_direction.hpp). Its optimum is often only approached as x grows, and a path loses its
// accuracy on the way. The duals are found on their face instead, and a point afterwards.
#pragma once

#include "kelley/check/elastic.hpp"

namespace kelley::barrier {

// Whether a large matrix seems to grow along a single variable that costs nothing. A path is then
// all but sure to stall, and to take long over it.
bool shows_free_direction(const Model& model);

// Takes a continuous solution that is empty or has stalled, and gives it an answer that has passed
// the final check, or else at most a better point and bound. It leaves alone a model without a
// semidefinite constraint, or with a curved objective.
void settle_on_face(const Model& model, const Settings& settings, const ContinuousSolve& solve,
                    Monitor& monitor, Solution& solution);

}  // namespace kelley::barrier
