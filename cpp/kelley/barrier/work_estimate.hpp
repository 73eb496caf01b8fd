// What the barrier method would cost, in the entries that a simplex method visits in that time.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

// Of even the smallest model.
inline constexpr double fixed_barrier_work = 5e4;

// With factors of this many entries, which take this many multiplications.
double barrier_work(const Model& model, double factor_entries, double multiplications);

// From the size of the model alone, as if its factors had no fill.
double least_barrier_work(const Model& model);

// From the factors of a linear model, which takes an ordering and counts as work (see watch.hpp).
// Infinite if they would not fit in memory.
double expected_barrier_work(const Model& model);

}  // namespace kelley
