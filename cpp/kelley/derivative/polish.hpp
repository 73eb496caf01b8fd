// Moves optimal points to where their optimality conditions hold to rounding.
//
// An interior point can be as far from the optimum as the root of its gap, and that error does not
// vary smoothly with the data. Finite differences of polished points agree with the gradient.
#pragma once

#include "kelley/derivative/adjoints.hpp"

namespace kelley::derivative {

// A member gets its polished point only if that is feasible, and within the gap of its bound.
struct PolishJob {
  const ModelLoader* loader = nullptr;
  Answers answers;
  const bool* is_wanted = nullptr;  // only optimal members may be
  const double* bounds = nullptr;   // the proven ones, in the user's sense
  double gap = 0.0;
  double feasibility = 0.0;
  double* points = nullptr;  // a row for each member, which is otherwise left as it is
};

// It polls and throws as find_adjoints() does.
void polish_points(const PolishJob& job, int threads, const std::function<bool()>& interrupted);

}  // namespace kelley::derivative
