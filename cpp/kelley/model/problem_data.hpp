// Views of the caller's arrays, for one problem or for a batch of problems of one shape.
#pragma once

#include <optional>
#include <variant>

#include "kelley/model/model.hpp"

namespace kelley {

// Contiguous numbers for each member of a batch, `stride` apart. A stride of zero shares them.
struct ArrayData {
  const double* data = nullptr;  // null where the argument is absent
  std::ptrdiff_t stride = 0;

  const double* member(std::ptrdiff_t index) const { return data + index * stride; }
  bool varies() const { return stride != 0; }
};

// Dense by rows, or sparse and then shared, or neither where the argument is absent.
struct MatrixData {
  int rows = 0;
  ArrayData dense;
  std::optional<SparseMatrix> sparse;

  bool varies() const { return dense.varies(); }
};

// A Quadratic (matrix = Q) or a Cone (matrix = F, shift = g). The arrays are local to the support.
struct FunctionData {
  ConvexFunction::Kind kind = ConvexFunction::Kind::quadratic;
  std::vector<int> support;
  MatrixData matrix;
  ArrayData shift;
  ArrayData linear;
  ArrayData right_side;
};

// Functions that are not made of arrays come ready built.
using ConstraintData = std::variant<FunctionData, std::shared_ptr<const ConvexFunction>>;

// In the user's sense, and not yet checked. Only the shapes are known to be right.
struct ProblemData {
  std::ptrdiff_t members = 1;
  int variables = 0;
  ArrayData cost;
  ArrayData offset;
  // A quadratic has only its matrix. A ready function is already in the minimising sense.
  std::optional<ConstraintData> curved_objective;
  bool maximize = false;
  MatrixData rows;
  ArrayData row_lower;
  ArrayData row_upper;
  ArrayData lower;
  ArrayData upper;
  ArrayData integer;  // nonzero marks an integer
  std::vector<ConstraintData> constraints;
  std::vector<std::string> variable_names;
  std::vector<std::string> row_names;
  std::vector<std::string> constraint_names;
};

}  // namespace kelley
