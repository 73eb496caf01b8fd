// The factors behind an active-set method, over the free variables alone.
//
// With H restricted to the free variables equal to U'U, the substitution w = Up turns a step into
// a projection. The active normals become the columns of inverse(U') N = QR, with Q orthonormal.
// Variables on a bound when H was factorised are not in it at all, so when most are on a bound,
// as in a portfolio, the factors stay small.
#pragma once

#include <vector>

#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley {

// A vector is "whole" (over all variables), "reduced" (over the free ones, in their order here and
// after the substitution), or by normal. Every change costs at most the square of the free count.
class WorkingFactor {
 public:
  // Starts without normals. Returns false if H is not positive definite on these variables.
  bool factorize(const DenseMatrix& hessian, const std::vector<int>& free_variables);
  void clear_normals() { normal_count_ = 0; }

  const std::vector<int>& free_variables() const { return free_; }
  int free_count() const { return cholesky_.order(); }
  int normal_count() const { return normal_count_; }

  // Reduces a whole vector, and splits it into Q * coordinates() + remainder().
  // Returns whether the remainder is more than rounding error: the vector is independent of Q.
  bool split(const double* whole);
  Vector& coordinates() { return coordinates_; }
  Vector& remainder() { return remainder_; }
  double remainder_square() const { return remainder_square_; }
  double whole_square() const { return whole_square_; }  // of the reduced vector

  // Adds the vector of the last split, which must be independent, as the last normal.
  void append_normal();
  // Later normals move up by one.
  void remove_normal(int index);
  // Frees a variable. `entries` holds its entry in each normal, and is overwritten.
  void free_variable(int variable, const DenseMatrix& hessian, Vector& entries);

  // reduced += sign * Q * weights.
  void add_basis(const Vector& weights, double sign, Vector& reduced) const;
  // Undoes the substitution, which overwrites `reduced`. The whole vector is zero where not free.
  void expand(Vector& reduced, Vector& whole) const;
  void solve_triangle(Vector& by_normal) const;             // with R
  void solve_triangle_transposed(Vector& by_normal) const;  // with R'
  double pivot(int normal) const { return triangle_(normal, normal); }
  double normal_length(int normal) const;  // of the reduced normal

 private:
  void reduce(const double* whole, Vector& reduced) const;
  void project_out(Vector& coordinates);

  Cholesky cholesky_;
  std::vector<int> free_;
  bool is_in_order_ = false;  // every variable is free, in its own place
  int variable_count_ = 0;
  int normal_count_ = 0;
  DenseMatrix basis_;     // row k is column k of Q
  DenseMatrix triangle_;  // row k is column k of R
  Vector coordinates_;
  Vector correction_;
  Vector remainder_;
  double remainder_square_ = 0.0;
  double whole_square_ = 0.0;
};

}  // namespace kelley
