// The optimality conditions of a problem, linearised at a point:
//
//   H u + G'v = top      for each variable that is not fixed, with u zero at the others,
//   G u - C v = bottom   for each line.
//
// H is the curvature of the Lagrangian. A *line* is a row of G: a linear form in the variables that
// has a multiplier. Its *compliance*, its entry in the diagonal C, is zero if the line is hard, as
// an active row is. It is positive for a direction in which a cone bends. It is infinite if the
// line is off, and v is then zero.
#pragma once

#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley::derivative {

struct Line {
  double compliance;
  double dual;    // its multiplier at the point
  double offset;  // the conditions hold where offset + compliance * dual is zero
  double terms;   // the size beside which that is small

  bool is_off() const { return compliance == infinity; }
};

struct Curvature {
  const Quadratic* function;
  double weight;
};

// A right side, or a solution.
struct SaddleVector {
  Vector top;
  Vector bottom;
};

struct SaddleSystem {
  // Each second-order cone has a *spare* variable, after those of the model.
  int size() const { return static_cast<int>(is_fixed.size()); }
  int line_count() const { return static_cast<int>(lines.size()); }

  // Whether H is zero and no line is soft, as in a linear program.
  bool is_flat() const;

  // Ends the line whose entries have been appended to `forms`, and returns its number.
  int finish_line(const Line& line);
  // The same for a line whose coefficients are local to a function.
  int add_line(const ConvexFunction& function, const double* coefficients, const Line& line);

  // top = H u + G'v, for the fixed variables too.
  void multiply_top(const SaddleVector& solution, Vector& top) const;
  // Replaces a right side by what the solution leaves of it.
  void subtract_product(const SaddleVector& solution, SaddleVector& side) const;

  // Whether what is off is listed too, so that the members of a batch have one pattern.
  bool lists_all = false;
  std::vector<char> is_fixed;
  // H is the sum of these and the diagonal.
  std::vector<Curvature> curvatures;
  Vector diagonal;
  SparseMatrix forms;  // G
  std::vector<Line> lines;

 private:
  mutable Vector local_;
  mutable Vector local_product_;
  mutable Vector product_;
};

// Factorises, and returns the least pivot as a fraction of its diagonal entry, or zero on failure.
double factorize_and_rate(Cholesky& factor, Vector& work);

}  // namespace kelley::derivative
