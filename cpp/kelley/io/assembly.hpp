// Turns what a file states into the parts of a convex problem.
#pragma once

#include "kelley/io/file_model.hpp"

namespace kelley::io {

// Where a constraint came from: it is sign * (the file's row - its side) <= 0, or a cone for that.
struct Origin {
  int row = -1;  // -1 for a cone that the file states as one
  double sign = 1.0;
  bool is_squared = false;  // the constraint is |y| <= t, and the row |y|^2 <= t^2
  // For a relaxed equality: the variable that it defines, and its coefficient in the constraint.
  int defined_variable = -1;
  double defined_coefficient = 0.0;
};

// The arguments of a problem, in the user's sense. Quadratics are not yet checked for convexity.
struct Assembly {
  Vector cost;
  double offset = 0.0;
  SparseMatrix hessian;
  std::shared_ptr<const ConvexFunction> curved_objective;  // or null; in the minimising sense
  bool maximize = false;
  SparseMatrix rows;
  Vector row_lower;
  Vector row_upper;
  Vector lower;
  Vector upper;
  Vector integer;
  std::vector<std::shared_ptr<const ConvexFunction>> constraints;

  std::vector<std::string> variable_names;
  std::vector<std::string> row_names;
  std::vector<std::string> constraint_names;
  std::vector<int> row_origins;  // -1 for a row that keeps to the domain of a function
  std::vector<Origin> constraint_origins;
  std::vector<std::string> warnings;
  int file_rows = 0;
  Vector start;
  

  // Appends sides.lower <= form <= sides.upper. The name is empty if rows have none.
  void add_row(const AffineForm& form, Interval sides, int origin, std::string_view name);
  void describe_last_row(Interval sides, int origin, std::string_view name);
};

// Semi-continuous variables get a switch each, after the file's own variables and rows. What is
// found to be nonconvex throws NonconvexError.
Assembly assemble(FileModel file);

}  // namespace kelley::io
