// The tolerances of the active-set method. All are relative, so scaling changes none.
#pragma once

namespace kelley::qp_tolerance {

// A normal depends on the active ones if less than this fraction of it lies outside their span.
inline constexpr double dependence = 1e-10;
// After this much cancellation (in squares) one projection leaves visible error, so it is repeated.
inline constexpr double reprojection = 1e-3;
// A sum below this fraction of its terms is zero.
inline constexpr double cancellation = 1e-11;
// A violation that the active constraints imply is rounding error below this fraction of its terms.
inline constexpr double noise = 1e-14;
// The minimum pivot of a variable that is freed, beside its diagonal entry.
inline constexpr double min_pivot = 1e-13;
// A product of normals squares their condition, so a pivot of one counts only above this fraction
// of its diagonal entry.
inline constexpr double clear_pivot = 1e-11;
// A sum of responses is uncertain by this fraction of its first term.
inline constexpr double state_noise = 1e-13;

}  // namespace kelley::qp_tolerance
