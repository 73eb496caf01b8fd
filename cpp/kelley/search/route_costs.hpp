// What each route would spend on one member of a batch. Routes are compared by counted work, never
// by the clock, so that the choice is the same on every run.
//
// The unit is one operation of the lane kernel on one member, with eight lanes. The constants were
// fitted to the times of the families and workloads in the benchmarks.
#pragma once

#include "kelley/lanes/structure.hpp"

namespace kelley::route_cost {

// The active-set method counts multiplications, which it does in long vectors.
inline constexpr double multiplications_per_unit = 10.0;

// The kept routes take a model as it is written, and lose to a presolve that leaves this many times
// fewer variables.
inline constexpr int decisive_shrinking = 4;

// Wider registers gain less than their width, as the cache fills.
inline double gain_of_lanes(int width) {
  return width == 8 ? 8.0 : width == 4 ? 6.0 : width == 2 ? 3.5 : 2.5;
}

inline double of_lanes(const lanes::Layout& layout, double round_work, int width) {
  const double rounds = layout.first_cone < layout.function_count ? 14.0 : 10.0;
  return rounds * round_work / gain_of_lanes(width);
}

// Whether this many members are quicker together, with the other lanes empty, than one at a time.
inline bool fills_lanes(int count, int width) {
  return count / gain_of_lanes(1) > width / gain_of_lanes(width);
}

// From an estimate of barrier/work_estimate.hpp, whose unit is smaller.
inline double of_barrier(double expected_work) { return 0.25 * expected_work; }

// A quadratic program takes one round, quadratic constraints about six, and cones more still.
inline double of_newton(const lanes::Structure& structure, bool is_warm) {
  const lanes::Layout& layout = structure.layout();
  const int cones = layout.function_count - layout.first_cone;
  const double entries = 1.0 * layout.variables * (layout.items + cones) + structure.entry_count();
  if (layout.function_count == 1) return (2500.0 + 3.0 * entries) / (is_warm ? 2.0 : 1.0);
  if (cones == 0) return (4000.0 + 11.0 * entries) / (is_warm ? 8.0 : 1.0);
  return (4000.0 + 25.0 * entries + 3000.0 * cones) / (is_warm ? 2.0 : 1.0);
}

}  // namespace kelley::route_cost
