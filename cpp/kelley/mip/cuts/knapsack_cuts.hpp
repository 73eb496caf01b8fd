// Cuts for one inequality over nonnegative variables, some of them integer:
//
//   the sum of coefficient * y over the integers, minus nonnegative continuous terms, <= limit.
#pragma once

#include <vector>

namespace kelley {

// Rounding a value that is nearer than this to an integer gains too little.
inline constexpr double min_fraction = 0.01;

struct Knapsack {
  struct Item {
    int variable;  // the caller's name for it
    double coefficient;
    double value;             // at the point to be cut off
    double range;             // the upper bound, which may be infinite
    bool is_flipped = false;  // y stands for the distance from the caller's upper bound
  };

  std::vector<Item> integers;
  std::vector<Item> continuous;  // with negative coefficients
  double limit = 0.0;
  double error = 0.0;  // by which rounding in its derivation may have made the limit too low

  // Replaces an integer y by range - y.
  void flip(Item& item);
  // The violation at the point, over the length of the coefficients.
  double efficacy() const;
};

// Each replaces the inequality by a cut in the same form, or returns false if it finds none that
// the point violates.

// Mixed-integer rounding, with the divisor and the flips that give the deepest cut.
bool round_knapsack(Knapsack& knapsack);
// With every integer turned into a supply, none need count for more than the whole demand.
bool cap_knapsack(Knapsack& knapsack);
// A cover inequality with every other binary lifted in, for binaries alone.
bool cover_knapsack(Knapsack& knapsack);

}  // namespace kelley
