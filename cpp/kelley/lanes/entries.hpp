// The one order in which the lane route reads a model's matrices: to record their pattern, to
// compare it, and to copy their numbers.
#pragma once

#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::lanes {

// Each calls visit(row, column, value), with rows ascending. The zeros of a dense matrix count only
// if it varies.
template <class Visitor>
void for_each_stored(const Matrix& matrix, Varying varying, const Visitor& visit) {
  for (int i = 0; i < matrix.rows(); ++i) {
    if (varying == Varying::densely && matrix.is_dense()) {
      const double* const row = matrix.dense().row(i);
      for (int j = 0, end = matrix.columns(); j < end; ++j) visit(i, j, row[j]);
    } else {
      matrix.for_each_in_row(i, [&](int j, double entry) { visit(i, j, entry); });
    }
  }
}

// Left of the diagonal.
template <class Visitor>
void for_each_stored(const QuadraticForm& form, Varying varying, const Visitor& visit) {
  if (varying != Varying::densely) {
    return form.for_each_entry([&](int i, int j, double entry) {
      if (j < i) visit(i, j, entry);
    });
  }
  const bool is_dense = form.is_dense();  // or else it happens to be diagonal
  for (int i = 1; i < form.order(); ++i) {
    for (int j = 0; j < i; ++j) visit(i, j, is_dense ? form.dense()(i, j) : 0.0);
  }
}

}  // namespace kelley::lanes
