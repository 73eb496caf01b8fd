// The dual ratio test, with bound flipping and Harris's tolerance.
//
// Along the dual step the dual objective is concave and piecewise linear. Its first slope is the
// violation of the leaving variable, and at each breakpoint, where a reduced cost reaches zero, it
// loses rate * range. Boxed variables are flipped to their other bound while the slope stays
// positive. Breakpoints that the dual tolerance cannot tell apart form a group, and the largest
// pivot in the last group enters.
#pragma once

#include <span>
#include <vector>

namespace kelley {

struct Breakpoint {
  int index;     // the caller's name for the nonbasic variable
  double rate;   // the magnitude of its entry in the pivot row; positive
  double slack;  // how far its reduced cost is from changing sign; may be slightly negative
  double range;  // upper - lower
};

class RatioTest {
 public:
  // Returns room for `maximum` breakpoints, to be filled from the front.
  Breakpoint* start(int maximum) {
    if (std::ssize(breakpoints_) < maximum) breakpoints_.resize(maximum);
    return breakpoints_.data();
  }

  // Chooses among the first `count`. Returns null if flipping them all leaves a violation of more
  // than `primal_tolerance`, which proves the program infeasible.
  const Breakpoint* choose(int count, double violation, double primal_tolerance,
                           double dual_tolerance);

  // The variables to flip; valid after choose() has returned one to enter.
  std::span<const Breakpoint> flips() const { return {breakpoints_.data(), flip_count_}; }

 private:
  int gather_group(int begin, int end, double dual_tolerance, bool is_sorted);

  std::vector<Breakpoint> breakpoints_;
  std::size_t flip_count_ = 0;
};

}  // namespace kelley
