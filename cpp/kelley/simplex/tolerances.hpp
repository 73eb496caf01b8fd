// The tolerances of the three simplex methods. All apply to a scaled program, whose rows and cost
// have about unit size. A method has a value of its own only for the reason given with it.
#pragma once

namespace kelley::simplex_tolerance {

// The violation of a bound that needs no pivot, unless the caller's feasibility asks for less.
inline constexpr double primal = 1e-8;
// The wrong sign that an optimal reduced cost may have: below what a proof takes for negligible.
inline constexpr double dual = 1e-9;
// The same on the way there, where more freedom buys larger pivots.
inline constexpr double working_dual = 1e-7;
// Beside the size of its row of the tableau, or of the inverse, a smaller entry is rounding error.
inline constexpr double zero_entry = 1e-13;
// A smaller pivot may be the error of the updates, and is confirmed on new factors or a new
// tableau. On an explicit tableau it is a fraction of the length of its row.
inline constexpr double doubtful_pivot = 1e-6;

// For both explicit tableaus: the wrong sign that Harris's test may give a reduced cost. They shift
// such signs away and have no primal method to clean up, so it is far below `dual`.
inline constexpr double harris = 2e-12;
// A residual this large, beside the solution, means that a tableau has to be rebuilt.
inline constexpr double lost_accuracy = 1e-9;

// DenseSimplex solves cutting-plane masters, whose late cuts are nearly parallel and barely
// violated. So it resolves finer than the others, and scales its noise with the point.
namespace dense {
// In place of `primal`: this fraction of the caller's feasibility, so that a cut which is barely
// violated by the caller's measure still moves the point, and never more than the cap.
inline constexpr double feasibility_fraction = 0.01;
inline constexpr double primal_cap = 1e-9;
// In place of a fixed minimum: a violation below this fraction of the point is rounding error.
inline constexpr double noise = 2e-15;
// The same, beside the terms of the long sum that would prove infeasibility.
inline constexpr double certificate_noise = 2e-14;
// A wrong sign spoils the master's bound, which has to close gaps finer than the general `dual`.
inline constexpr double dual = 2e-11;
// Small pivots are usual between nearly parallel cuts. The general value rebuilds for more of them,
// and was seen to cost pivots.
inline constexpr double doubtful_pivot = 1e-7;
}  // namespace dense

namespace warm {
// The fraction of the caller's feasibility that an item may use. It lies between those that
// ScaledProgram::allowance() gives to variables and rows, which cost a transposition after each
// cut.
inline constexpr double feasibility_fraction = 0.25;
// Each pivot drops entries below the general `zero_entry` to stay sparse, and those errors add up.
inline constexpr double zero_entry = 1e-11;
// Above sparse::min_primal, since its values are updated through many solves and not refined.
inline constexpr double min_primal = 1e-11;
}  // namespace warm

// SparseSimplex knows a tableau row only through its factors.
namespace sparse {
// No primal tolerance is smaller than this, which is the noise in a refined basic value.
inline constexpr double min_primal = 1e-12;
// Smaller entries are not pivots. It is absolute, since the length of the row is not at hand.
inline constexpr double pivot = 1e-9;
// A pivot comes from its row and from its column. If they differ by this fraction, the factors are
// too inaccurate to go on with ...
inline constexpr double pivot_disagreement = 1e-8;
// ... and if they differ by this fraction with new factors, the pivot is noise.
inline constexpr double hopeless_disagreement = 1e-3;
// Repairs of the basis, candidates set aside and returns to phase one, before a method gives up.
inline constexpr int max_setbacks = 200;
}  // namespace sparse

}  // namespace kelley::simplex_tolerance
