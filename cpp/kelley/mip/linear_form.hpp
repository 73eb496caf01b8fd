// A sparse affine function of the variables.
#pragma once

#include <vector>

#include "kelley/base/interval.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Invariant: the indices ascend, and no value is zero.
struct LinearForm {
  std::vector<int> indices;
  std::vector<double> values;
  double constant = 0.0;

  static LinearForm of_variable(int j, double coefficient = 1.0) {
    return {{j}, {coefficient}, 0.0};
  }
  static LinearForm of_constant(double value) { return {{}, {}, value}; }
  // The entries may come in any order, and may be zero.
  static LinearForm of_row(SparseRow row, double constant = 0.0);
  bool operator==(const LinearForm&) const = default;

  int size() const { return static_cast<int>(indices.size()); }
  bool is_constant() const { return indices.empty(); }
  SparseRow row() const { return {indices, values}; }
  double at(const Vector& x) const { return constant + row().dot(x.data()); }
  double coefficient(int j) const;
  Interval range(const Vector& lower, const Vector& upper) const;

  // The index must be above all that are there.
  void append(int j, double value) {
    if (value == 0.0) return;
    indices.push_back(j);
    values.push_back(value);
  }
  // Adds weight times another form. Entries that cancel but for rounding are dropped.
  void add(double weight, const LinearForm& other);
  void scale(double factor);

  // Drops the entries for which is_dropped(index, value) is true.
  template <class Predicate>
  void erase_if(const Predicate& is_dropped) {
    int kept = 0;
    for (int k = 0; k < size(); ++k) {
      if (is_dropped(indices[k], values[k])) continue;
      indices[kept] = indices[k];
      values[kept++] = values[k];
    }
    indices.resize(kept);
    values.resize(kept);
  }
};

// left + weight * right.
inline LinearForm combine(LinearForm left, double weight, const LinearForm& right) {
  left.add(weight, right);
  return left;
}

// The spacing of the values that a form in integer variables takes, or 0 if there is none.
double step_of(const LinearForm& form, const std::vector<char>& is_integer);

// Solves row = value if just one of its variables is NaN in x, and returns whether it has.
bool solve_for_unknown(SparseRow row, double value, Vector& x);

}  // namespace kelley
