#include "kelley/barrier/path_policy.hpp"

#include "kelley/model/semidefinite.hpp"

namespace kelley::barrier {
namespace {

// A path that stalls has often drifted far along a direction that nothing holds, until rounding
// hides the residuals. Without an interior the multipliers have one too. So a second path keeps its
// steps shorter.
constexpr Reach short_reach = {3.0, 3.0};
// From deeper slacks the dual residual falls ahead of the gap, and from higher multipliers the
// primal one. That costs a round or two, but a path with a semidefinite block may not get far
// enough without it.
constexpr Reach deep_reach = {long_reach.primal, long_reach.dual, 1e4};
constexpr Reach high_reach = {long_reach.primal, long_reach.dual, 1.0, 1e3};
constexpr std::array usual_reaches = {long_reach, short_reach};
constexpr std::array semidefinite_reaches = {long_reach, high_reach, deep_reach, short_reach};

// Rounds near the end are cheap for what they gain.
constexpr PathPolicy usual_policy = {.reaches = usual_reaches,
                                     .unfinished_gap = 0.03,
                                     .sufficient_error = 1e-2,
                                     .closing = PathPolicy::Closing::refinement,
                                     .reuses_multipliers = false};
// With a semidefinite block rounds are dear, so a path ends as soon as it has an answer. The
// refinement is no match for the settling there, and late duals are the hardest to settle.
constexpr PathPolicy semidefinite_policy = {.reaches = semidefinite_reaches,
                                            .unfinished_gap = 3.0,
                                            .sufficient_error = 1.0,
                                            .closing = PathPolicy::Closing::settling,
                                            .reuses_multipliers = true};

}  // namespace

const PathPolicy& PathPolicy::of(const Model& model) {
  return has_semidefinite(model.constraints) ? semidefinite_policy : usual_policy;
}

}  // namespace kelley::barrier
