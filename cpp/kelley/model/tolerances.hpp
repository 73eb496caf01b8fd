// The tolerances that decide a status, or whether data are accepted. A tolerance that only steers
// one algorithm lives in that algorithm's folder.
#pragma once

namespace kelley::tolerance {

// A sum this small beside its terms is rounding error: some hundreds of units in the last place.
inline constexpr double rounding = 1e-13;

// A reduced cost that points at an infinite bound is never exactly zero. Below this share of the
// size of its column's terms it is charged over a finite distance instead of an infinite one.
inline constexpr double dual_residual = 1e-10;
// That distance, in units of max(1, |x|): a bound is proven near the point at hand, where the
// optimum is, but infeasibility is a claim about points anywhere.
inline constexpr double bound_horizon = 1.0;
inline constexpr double infeasibility_horizon = 1e9;
// Beside a penalty of 1e11 even a real slope looks negligible. So none is forgiven whose charge for
// one unit exceeds this share of the objective.
inline constexpr double most_forgiven = 1e-6;
// A finite bound this many units away would turn even rounding error in a reduced cost into a
// visible gap, so there too a residual within `rounding` is charged over one unit.
inline constexpr double far_bound = 1e3;

// A row or column is sized by its largest coefficient, which says little if the variables are in
// very different units. So it gets at most this many times a size that no units can change.
inline constexpr double unit_credit = 1e2;

// A certificate of infeasibility must prove more than this share of its terms' magnitudes, which
// is the most that the rounding of those terms could fake.
inline constexpr double certificate_margin = 4e-15;

// Terms up to this many times their sum leave it accurate enough for any tolerance. Beyond that, a
// large point gets no credit for its size.
inline constexpr double benign_cancellation = 1e4;

// Along a ray a row may drift by this share of its terms, and the objective must fall by more.
inline constexpr double ray = 1e-12;

// Q counts as positive semidefinite if it is so after each diagonal entry grows by this share of
// itself, which no scaling of the variables changes ...
inline constexpr double convexity = 1e-9;
// ... and by this share of the largest entry, the error of forming Q in floating point. What Q
// needs of either, beyond rounding, is charged to the bound (see search/concavity.hpp).
inline constexpr double convexity_floor = 2e-14;

// By the convention of model files, a bound of this magnitude or more is infinite.
inline constexpr double infinite_bound = 1e20;

}  // namespace kelley::tolerance
