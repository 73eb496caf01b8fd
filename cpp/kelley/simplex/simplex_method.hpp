// What the three methods behind the Simplex interface share, and why there are three.
//
// DenseSimplex is for few variables and many dense rows: a pivot costs O(n^2) whatever the rows.
// SparseSimplex is for many variables, where an explicit tableau would not fit in memory.
// WarmSimplex only re-solves small sparse programs, as the nodes of a tree do (see its header).
// They share the ratio test and the tolerances; their pivots work on different data throughout.
// The exact simplex of python/kelley/methods/_lattice_program.py shares nothing with them: Gomory's
// method needs rational arithmetic and lexicographic pivots, and has no use for a tolerance.
#pragma once

#include "kelley/simplex/simplex.hpp"

namespace kelley {

// Holds the results, in the caller's units. The parts of a method refer to one another, so it
// cannot be copied.
class SimplexMethod : public Simplex {
 public:
  SimplexMethod() = default;
  SimplexMethod(const SimplexMethod&) = delete;
  SimplexMethod& operator=(const SimplexMethod&) = delete;

  const Vector& x() const final { return x_; }
  const Vector& activities() const final { return activities_; }
  double objective() const final { return objective_; }
  const Vector& row_duals() const final { return row_duals_; }
  const Vector& reduced_costs() const final { return reduced_costs_; }
  const Vector& ray() const final { return ray_; }

 protected:
  Vector x_, activities_, row_duals_, reduced_costs_, ray_;
  double objective_ = -infinity;
};

}  // namespace kelley
