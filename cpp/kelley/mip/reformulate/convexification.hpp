// Rewrites dense quadratics so that they keep their values at the integral points of a model, and
// are larger between them.
//
// Let a binary s switch a variable y off, so that s = 0 forces y = 0. Then
//
//   d (1 - s) (2 p y - p^2 s)
//
// is zero at every integral point, and turns d y^2 into d (y - p s)^2 and linear terms. The sum
// stays convex if d is part of a diagonal that Q can spare. With p = y / s at the optimum of the
// perspective relaxation, the new quadratic has that relaxation's bound: the approximated projected
// perspective reformulation of Frangioni, Furini and Gentile. For a binary y, d y^2 becomes d y.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

struct Convexification {
  Model model;  // with the same variables and new quadratics
  // If the diagonal is most of each quadratic: the given ones with a square for each d y^2. The
  // lifted form of these has the perspective's bound at every node, and not only at the root.
  SquareRoots roots;
};

// Nothing if no quadratic can gain.
std::optional<Convexification> convexify(const Model& model, double feasibility, Monitor& monitor);

}  // namespace kelley
