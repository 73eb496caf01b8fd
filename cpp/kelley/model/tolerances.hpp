// The tolerances that decide a status, or whether data are accepted. A tolerance that only steers
// one algorithm lives in that algorithm's folder.
#pragma once

namespace kelley::tolerance {

// A sum this small beside its terms is rounding error: some hundreds of units in the last place.
inline constexpr double rounding = 1e-13;

// No slope of a bound is taken for rounding error if its term at the point is more than this
// fraction of the objective.
inline constexpr double max_forgiven = 1e-6;

// A row is sized by its largest coefficient, which says little if the variables are in very
// different units. So it gets at most this many times the size of its terms at the point.
inline constexpr double unit_credit = 5.0;
// Where the terms of a row vanish, a typical value of its variables stands in. None is taken to be
// smaller than this, lest a side that is itself rounding error, such as 1e-17, set the scale.
inline constexpr double min_unit = 1e-9;

// An optimum of zero has no relative gap. A route aims at this fraction of the gap that the final
// check would accept there, so that it does not mistake a small optimum for zero.
inline constexpr double zero_objective = 1e-6;

// A certificate of infeasibility must prove more than this fraction of its terms' magnitudes, which
// is the most that the rounding of those terms could fake ...
inline constexpr double certificate_margin = 4e-15;
// ... and, if a slope was counted as zero, this many times the relative size of that slope. The
// multipliers may be wrong by as much, and would then fake that fraction of the terms.
inline constexpr double forgiven_slope_margin = 1e3;

// Terms up to this many times their sum leave it accurate enough for any tolerance. Beyond that, a
// large point gets no credit for its size.
inline constexpr double benign_cancellation = 1e4;

// Along a ray a row may drift by this fraction of its terms, and the objective must fall by more.
inline constexpr double ray = 1e-12;
// That allowance, with a margin, can hide a term of this fraction in a sum that cancels ...
inline constexpr double hidden_by_sum = 1e-10;
// ... and its root on a curved boundary, which a step sideways leaves only to second order.
inline constexpr double hidden_by_curve = 1e-5;

// Q counts as positive semidefinite if it is so after each diagonal entry grows by this fraction of
// itself times the root of the order: what rounding to single precision does to an eigenvalue ...
inline constexpr double single_precision = 4e-7;
// ... and by this fraction of the largest entry, the error of forming Q in floating point. What Q
// needs of either, beyond rounding, is charged to the bound (see concavity.hpp).
inline constexpr double convexity_floor = 2e-14;
// A Q whose entries are all multiples of one small step was rounded to decimals, and may also grow
// by that step times the root of the order. The step is at most the first of these, which is eight
// decimals times a generous factor, and at most the second times the largest entry.
inline constexpr double largest_decimal_step = 1e-5;
inline constexpr double largest_relative_step = 1e-3;

// A function whose convexity is taken on trust may fall below a cut by this fraction of the terms
// of the comparison, before that is evidence against it.
inline constexpr double convexity = 1e-9;

// By the convention of model files, a bound of this magnitude or more is infinite.
inline constexpr double infinite_bound = 1e20;

}  // namespace kelley::tolerance
