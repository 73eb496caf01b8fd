// The rules that prove convexity: what is known of a node, from what is known of its arguments.
#pragma once

#include <cmath>

#include "kelley/model/expression/graph.hpp"

namespace kelley::expression {

// The range holds within the bounds. The curvature holds everywhere, given the node's branches.
struct Shape {
  Interval range;
  bool is_convex = false;
  bool is_concave = false;
  // For a node f >= 0, the largest r for which the r-th root of f is known to be convex: 1 if f is
  // convex, 2 for a sum of squares, infinity if log f is convex. Otherwise 0.
  double root = 0.0;

  bool is_affine() const { return is_convex && is_concave; }
  bool is_known() const { return is_convex || is_concave; }
};

Shape affine_shape(Interval range);
// The shape of a simplified node whose arguments are in the graph, with a shape for each.
Shape find_shape(const Node& node, const Graph& graph, std::span<const Shape> shapes);
// The branch on which the rules rely for a factor of a product.
Branch choose_branch(const Shape& product, const Shape& base, double exponent);
// Whether something is divided by node t inside the node, as in a perspective t f(x/t).
bool divides_by(const Graph& graph, int node, int t);

inline bool is_whole(double number) { return number == std::floor(number); }

}  // namespace kelley::expression
