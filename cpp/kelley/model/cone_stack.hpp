// Many cones as one affine map s = Mx + m, whose consecutive rows lie in one cone after another.
//
// A second-order cone has its head first: s[0] >= |the other rows|. An exponential cone has the
// rows (u, v, w) with v exp(u / v) <= w, and a power cone those with |w| <= u^a v^(1 - a).
#pragma once

#include <array>

#include "kelley/model/problem_data.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// Row r of an exponential `NonsymmetricCone` is this row of the cone in a stack.
inline constexpr std::array<int, 3> exponential_rows = {1, 2, 0};

// Appends a function for each second-order cone. Cone k has the rows from heads[k] to heads[k + 1].
// Throws ProblemError on data that are not finite; only a head's constant may be +infinity.
void append_second_order_cones(const SparseRows& map, const double* shift,
                               std::span<const int> heads, int variables,
                               std::vector<ConstraintData>& constraints);

// Appends each three rows of the map as a view of their own. Without exponents, one for each cone,
// the cones are exponential.
void append_nonsymmetric_cones(const MatrixData& map, const ArrayData& shift,
                               const ArrayData& exponents, int variables,
                               std::vector<ConstraintData>& constraints);

// The reverse, for functions that are all second-order, exponential or power cones.
struct ConeStack {
  SparseMatrix map;
  Vector shift;
  std::vector<int> heads = {0};
  Vector exponents;  // of the power cones

  void append(const ConvexFunction& cone);
};

// The vector z of the dual cone, over the stacked rows of the model's constraints, for which -z's
// is the weighted sum of the cuts. A constraint with a multiplier and no tangent is cut at x. The
// result is empty if that is needed and x is empty.
Vector stack_dual_vectors(const Model& model, const Multipliers& multipliers, const Vector& x);

// Raises to zero each negative variable that a cone alone keeps from being negative.
void raise_into_cones(const Model& model, Vector& x);

}  // namespace kelley
