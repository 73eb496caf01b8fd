// Projections onto the null space of AD, for a sparse A of any rank and a positive diagonal D.
#pragma once

#include "kelley/linalg/factor/iterative_refinement.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

class Projection {
 public:
  // With a positive semidefinite C, given by its lower triangle, the rows become AD p - Cy = r.
  explicit Projection(SparseMatrix a, SparseMatrix c = {});

  // Sets D. Returns false if the monitor stops it.
  bool scale(const Vector& d, Monitor& monitor);
  // The point p nearest to v with AD p = r, and multipliers y with p = v - DA'y. Where no p meets
  // the rows, y is large and points along the proof of that. Valid after scale() has succeeded.
  std::pair<Vector, Vector> project(const Vector& v, const Vector& r);

 private:
  void analyze();

  SparseMatrix a_;
  SparseMatrix c_;
  Vector row_scales_;  // give the rows of AD unit length
  SymmetricMatrix matrix_;
  SparseLdl factors_;
  IterativeRefinement refinement_;
  bool is_analyzed_ = false;
};

}  // namespace kelley
