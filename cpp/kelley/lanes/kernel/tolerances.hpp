// What steers the lane route's path. None of it decides a status. Residuals are in units
// (units.hpp).
#pragma once

namespace kelley::lanes {

// A path that has not ended by then will not, and its group should not wait for it.
inline constexpr int max_rounds = 50;
// Nor will one whose complementarity has grown by this factor, or whose steps are this short.
inline constexpr double divergence = 1e6;
inline constexpr double negligible_step = 1e-4;

// The first point is at least this far inside each side.
inline constexpr double first_margin = 0.5;
// A step leaves between these fractions of the way to the boundary: less, the better the
// prediction.
struct StepMargin {
  double smallest;
  double largest;
};
inline constexpr StepMargin polyhedral_step_margin = {1e-4, 1e-2};
inline constexpr StepMargin conic_step_margin = {1e-2, 3e-2};

// The path aims at this fraction of the gap, and leaves the rest to the polish and to rounding.
inline constexpr double gap_fraction = 0.5;
// The error of x may be the root of the gap, and the last rounds are cheap, so a looser gap than
// the first of these is not taken up. Rounding hides one that is tighter than the second.
inline constexpr double loosest_gap = 1e-8;
inline constexpr double tightest_gap = 1e-13;
// Below this fraction of its unit, an objective no longer tightens the aim.
inline constexpr double zero_objective = 1e-6;
// The polish can remove a residual of this size without leaving the cones.
inline constexpr double final_residual = 1e-6;

// A full predictor step ends the path if the gap and the residuals are below the first of these,
// and it takes no s or z further below zero than the second, as a fraction of its value.
inline constexpr double sharp_error = 1e-4;
inline constexpr double sharp_overshoot = 1e-2;

// The polish ends at rounding error, or after this many steps.
inline constexpr double polished_residual = 2e-15;
inline constexpr int max_polish_steps = 6;

}  // namespace kelley::lanes
