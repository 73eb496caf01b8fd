// Turns what a file states into the parts of a convex problem.
#pragma once

#include "kelley/io/file_model.hpp"

namespace kelley::io {

// Where a constraint came from: it is sign * (the file's row - its side) <= 0, or a cone for that.
struct Origin {
  int row = -1;  // -1 for a cone that stands for no row
  double sign = 1.0;
  bool is_squared = false;  // the constraint is |y| <= t, and the row |y|^2 <= t^2
};

// An equality g(x) = 0 that became g(x) <= 0, and the variable that it defines.
struct Definition {
  Term term;  // of g
  std::shared_ptr<const ConvexFunction> function;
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
  // These are numbered and named after the other constraints.
  std::vector<FileIndicator> indicators;
  std::vector<FileSet> sets;

  std::vector<std::string> variable_names;
  std::vector<std::string> row_names;
  std::vector<std::string> constraint_names;
  std::vector<int> row_origins;  // -1 for a row that the file does not have
  std::vector<Origin> constraint_origins;
  std::vector<std::string> warnings;
  std::vector<Definition> definitions;
  int file_rows = 0;
  Vector start;

  // Closes the slack of each relaxed equality, which can only improve the objective.
  Vector meet_definitions(Vector x) const;

  // Appends sides.lower <= form <= sides.upper. The name is empty if rows have none.
  void add_row(const AffineForm& form, Interval sides, int origin, std::string_view name);
  void describe_last_row(Interval sides, int origin, std::string_view name);
};

// Semi-continuous variables get a switch each, after the file's own variables and rows. What is
// found to be nonconvex throws NonconvexError.
Assembly assemble(FileModel file);

}  // namespace kelley::io
