// The tolerances that the parts of the sparse simplex share. All apply to the scaled program.
#pragma once

namespace kelley::sparse_tolerance {

// The violation of a bound that needs no pivot, unless the caller's feasibility asks for less ...
inline constexpr double primal = 1e-8;
// ... but never for less than this, which is the noise in a basic value.
inline constexpr double min_primal = 1e-12;
// The wrong sign that an optimal reduced cost may have: below what a proof takes for negligible.
inline constexpr double dual = 1e-9;
// The same on the way there, where more freedom buys larger pivots.
inline constexpr double working_dual = 1e-7;

// Smaller entries of the tableau are not pivots ...
inline constexpr double pivot = 1e-9;
// ... and beside the largest weight of their row of the inverse, these are only rounding error.
inline constexpr double noise = 1e-13;
// A pivot comes from its row and from its column. If they differ by this fraction, the factors are
// too inaccurate to go on with ...
inline constexpr double pivot_disagreement = 1e-8;
// ... and if they differ by this fraction with new factors, the pivot is noise.
inline constexpr double hopeless_disagreement = 1e-3;

// Repairs of the basis, candidates set aside and returns to the first phase, before a method gives
// up.
inline constexpr int max_setbacks = 200;

}  // namespace kelley::sparse_tolerance
