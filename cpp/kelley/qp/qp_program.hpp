// The data of a dense quadratic program, and the search for its most violated bound or row.
#pragma once

#include "kelley/linalg/products.hpp"

namespace kelley {

// Variables and rows are both "items": variable j is item j, and row i is item first_row + i, where
// first_row is padded for the kernels. Invariant: each vector by item has item_count() entries.
struct QpProgram {
  int variable_count() const { return rows.columns(); }
  int item_count() const { return first_row + rows.rows(); }
  bool is_row(int item) const { return item >= first_row; }
  bool is_equality(int item) const { return lower[item] == upper[item]; }
  const double* row_of(int item) const { return rows.row(item - first_row); }
  double value(int item, const Vector& x) const {
    return is_row(item) ? dot(x, row_of(item)) : x[item];
  }
  // An item's normal is its row, or the unit vector of its variable.
  void add_normal(int item, double weight, Vector& sum) const {
    if (is_row(item)) return add_scaled(weight, row_of(item), sum);
    sum[item] += weight;
  }
  void set_bounds(int item, double new_lower, double new_upper, double tolerance) {
    lower[item] = new_lower;
    upper[item] = new_upper;
    tolerances[item] = tolerance;
  }

  // Pricing ignores a violation up to the margin; with an infinite one it ignores the item.
  void set_margin(int item, double margin) {
    floors[item] = lower[item] - margin;
    ceilings[item] = upper[item] + margin;
  }
  // Writes `values`. Returns the item that is farthest beyond its margin, or -1.
  int find_most_violated(const Vector& x) {
    copy_packets(x.data(), first_row, values.data());
    kernels().multiply(rows.data(), rows.stride(), rows.rows(), variable_count(), x.data(),
                       values.data() + first_row);
    return static_cast<int>(kernels().steepest_violation(
        values.data(), floors.data(), ceilings.data(), squares.data(), values.size()));
  }

  DenseMatrix hessian;
  DenseMatrix rows;
  int first_row = 0;
  // By item.
  Vector lower, upper, tolerances;
  Vector floors, ceilings;  // the bounds, widened by the margin
  Vector squares;           // of the lengths of the normals, or negative if to be measured
  Vector values;
};

}  // namespace kelley
