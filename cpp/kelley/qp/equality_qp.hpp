// The quadratic program with equations alone, factorised once and solved for many c and b:
//
//   minimise 1/2 x'Qx + c'x  subject to  Ex = b,   whose solution has  Qx + c = E'y.
//
// Q need be positive definite only on the null space of E.
#pragma once

#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/linalg/factor/iterative_refinement.hpp"
#include "kelley/model/model.hpp"

namespace kelley {

// The *items* of a model are its variables and then its rows. Calls visit(variable, coefficient)
// for the nonzeros of an item's normal.
template <class Visitor>
void for_each_in_normal(const Model& model, int item, const Visitor& visit) {
  if (item >= model.variable_count())
    return model.rows.for_each_in_row(item - model.variable_count(), visit);
  visit(item, 1.0);
}

class EqualityQp {
 public:
  // Takes the model's quadratic objective, and the normals of the listed items as E. Returns false
  // if the solution is not unique, or is so only by a hair. Counts its work (see watch.hpp).
  bool factorize(const Model& model, const std::vector<int>& equations);
  // Replaces c by x, and b by y.
  void solve(Vector& c, Vector& b);

 private:
  bool factorize_densely(const Model& model, const std::vector<int>& equations);
  bool factorize_sparsely(const Model& model, const std::vector<int>& equations);
  void solve_densely(Vector& c, Vector& b);
  void solve_sparsely(Vector& c, Vector& b);

  bool is_dense_ = true;

  // Dense: U'U = Q + E' diag(penalties) E, V = E inverse(U), and the Schur complement VV'.
  Cholesky hessian_;
  Vector penalties_;
  DenseMatrix normals_;
  Cholesky complement_;
  Vector image_;

  // Sparse: the whole system [Q E'; E 0], equilibrated by these scales.
  SymmetricMatrix system_;
  Vector scales_;
  SparseLdl factors_;
  IterativeRefinement refinement_;
  Vector unknowns_;
};

}  // namespace kelley
