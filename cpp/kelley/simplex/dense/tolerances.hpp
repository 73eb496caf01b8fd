// The tolerances of the dense simplex, for a program whose rows and cost have unit size.
#pragma once

namespace kelley::dense_tolerance {

// The violation that an item may keep: this fraction of the caller's tolerance, so that a cut which
// is barely violated by the caller's measure still moves the point, and never more than the cap.
inline constexpr double feasibility_fraction = 0.01;
inline constexpr double primal_cap = 1e-9;
// A violation below this fraction of the terms that make up the value is rounding error.
inline constexpr double noise = 2e-15;
// The same, for the long sum that would prove infeasibility.
inline constexpr double certificate_noise = 2e-14;

// The wrong sign that Harris's test may give a reduced cost, and the most that an optimum may keep.
inline constexpr double harris = 2e-12;
inline constexpr double dual = 2e-11;

// Fractions of the length of a line. A smaller entry is zero; a pivot this small needs a fresh
// tableau.
inline constexpr double zero_entry = 1e-13;
inline constexpr double doubtful_pivot = 1e-7;
// In a rebuild, a row without a larger pivot depends on the rows before it.
inline constexpr double singular = 1e-13;
// A residual this large, beside the solution, means that the tableau has lost its accuracy.
inline constexpr double lost_accuracy = 1e-9;

// The first perturbation of the reduced costs, and how it shrinks each time it must be undone.
inline constexpr double perturbation = 1e-7;
inline constexpr double perturbation_decay = 0.02;

}  // namespace kelley::dense_tolerance
