// The tolerances of a derivative. Each is a ratio of like quantities, so none depends on units.
#pragma once

namespace kelley::derivative::tolerance {

// A multiplier or slack below this fraction of its terms is rounding error, and has no sign.
inline constexpr double noise = 1e-11;
// A pair is decided at sight if one of its two numbers, each as a fraction of its terms, is below
// this fraction of the other. An active-set method's answers are, and interior points seldom.
inline constexpr double lopsided = 1e-3;
// Conditions that hold to this fraction of their terms need no Newton step, and a step of this
// relative size needs no new matrix. It is about the error that is then left in a gradient.
inline constexpr double accurate = 2e-7;

// The dense factorisation gives up at a pivot below this fraction of its diagonal entry, as the
// matrix may be singular, and below the second its solutions are refined.
inline constexpr double singular_pivot = 1e-10;
inline constexpr double weak_pivot = 1e-5;

// What the sparse factorisation adds to each diagonal entry of a matrix of unit size. It must be
// above the root of the rounding error, since pivots of this size are left by terms of its inverse.
inline constexpr double regularization = 1e-7;
// That hides curvatures below 1e-9. The factors with this one are less stable, and show them to
// 1e-12.
inline constexpr double sharp_regularization = 1e-12;
// A system is taken to have no solution if refinement leaves this fraction of its right side.
inline constexpr double inconsistent = 1e-5;
// Refinement goes on until this fraction is left: of a Newton step, which is small to begin with,
// and of an adjoint.
inline constexpr double step_residual = 1e-6;
inline constexpr double adjoint_residual = 1e-10;
// An adjoint is reported if its residual or its rounding error may be more than this fraction.
inline constexpr double uncertain = 1e-5;

}  // namespace kelley::derivative::tolerance
