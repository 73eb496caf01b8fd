// Which paths the barrier method tries on a model, and how it ends them.
#pragma once

#include "kelley/barrier/central_path.hpp"

namespace kelley::barrier {

// Multipliers may have to grow much faster than x, on the way to a certificate.
inline constexpr Reach long_reach = {300.0, 1e4};

// An error is the larger of the gap and the violation, each in units of its tolerance.
struct PathPolicy {
  static const PathPolicy& of(const Model& model);

  // Each is tried if those before it have stalled.
  std::span<const Reach> reaches;
  // While rounds are fast, no bound is proven before s'z is down to this fraction of the gap: the
  // next point will be better, and this one would not end the path.
  double unfinished_gap;
  // A path ends at once with this error.
  double sufficient_error;
  // What closes a near miss or a certificate: the final check's refinement, or only the path's own
  // settling of its duals, which then begins earlier and is tried at the last point too.
  enum class Closing : bool { refinement, settling } closing;
  // Whether the multipliers of the best bound are tried with each later point.
  bool reuses_multipliers;

  bool refines() const { return closing == Closing::refinement; }
};

}  // namespace kelley::barrier
