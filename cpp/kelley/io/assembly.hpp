// Turns what a file states into the parts of a convex problem.
#pragma once

#include "kelley/io/file_model.hpp"

namespace kelley::io {

// Where a constraint came from: it is sign * (the file's row - its side) <= 0, or a cone for that.
struct Origin {
  int row;  // -1 for a cone that the file states as one
  double sign;
};

// The arguments of a problem, in the user's sense. Quadratics are not yet checked for convexity.
struct Assembly {
  Vector cost;
  double offset = 0.0;
  SparseMatrix hessian;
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
  std::vector<int> row_origins;
  std::vector<Origin> constraint_origins;
  std::vector<std::string> warnings;
};

// Semi-continuous variables get a switch each, after the file's own variables and rows. A curved
// row with two finite sides throws NonconvexError.
Assembly assemble(FileModel file);

}  // namespace kelley::io
