// A model as a list of matrix inequalities, which is how facial reduction sees it. A row, a bound
// and minus the objective are matrices of order one.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley::barrier::face {

// Entry (a, b) of the coefficient matrix of variable j is scales[a] scales[b] units[j] times the
// model's. Scales and units are powers of two that bring the largest entries near one.
struct Part {
  enum class Origin { matrix, row, bound, cost };
  Origin origin;
  int index;  // of the constraint, row or variable
  int order = 1;
  double sign = 1.0;         // of order one: -1 if its finite side is the upper one
  bool is_equation = false;  // it has two finite sides, so that no direction may change it
  std::vector<int> support{};
  SparseMatrix members{};  // the triangle of each variable of the support
  Vector scales{};

  // The triangle of the sum of direction[j] F_j.
  Vector change_along(const Vector& direction) const;
};

struct Parts {
  // The objective is linear.
  explicit Parts(const Model& model);

  std::vector<Part> list;
  Vector units;
  // No direction moves a variable that has two bounds, or is in another kind of constraint. Its
  // bounds are not listed.
  std::vector<char> is_held;
};

// Marks the variables that `Parts` holds.
std::vector<char> find_held_variables(const Model& model);

// The row and column of a place in a triangle.
std::pair<int, int> position_in_triangle(int index);

}  // namespace kelley::barrier::face
