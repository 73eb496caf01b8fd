// The variables of a model as affine functions of those of its presolved or lifted form.
#pragma once

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// outer = matrix * inner + shift. An outer integer depends on inner integers alone.
struct VariableMap {
  SparseMatrix matrix;
  Vector shift;
  // For each inner variable the outer one that is a multiple of it, or -1.
  std::vector<int> origins;

  // The outer variables are the first of the inner ones.
  static VariableMap leading(int outer_count, int inner_count);
  // The map from the inner variables of `next`, whose outer ones are the inner ones of this.
  VariableMap followed_by(const VariableMap& next) const;

  void to_outer(const Vector& inner, Vector& outer) const;
  // Variables without an origin are NaN.
  void to_inner(const Vector& outer, Vector& inner) const;
  // Appends an outer linear form as a row in the inner variables, and returns its constant.
  double substitute(SparseRow outer, SparseMatrix& rows) const;
};

}  // namespace kelley
