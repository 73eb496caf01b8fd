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

// Compressed rows in the caller's arrays, with ascending columns in each row. Each member has its
// own rows, `stride` rows after those of the one before, and patterns may differ. A stride of zero
// shares them.
struct SparseRows {
  const int* starts = nullptr;  // null where the argument is absent
  const int* indices = nullptr;
  const double* values = nullptr;
  std::ptrdiff_t stride = 0;

  SparseRow row(std::ptrdiff_t member, int i) const {
    const int* const start = starts + member * stride + i;
    return {{indices + start[0], indices + start[1]}, {values + start[0], values + start[1]}};
  }
};

// At most one of the three forms: dense by rows, sparse and shared, or compressed.
struct MatrixData {
  int rows = 0;
  ArrayData dense;
  std::optional<SparseMatrix> sparse;
  SparseRows compressed{};

  bool varies() const { return dense.varies() || compressed.stride != 0; }
};

// A Quadratic (matrix = Q) or a Cone (matrix = F, shift = g). The arrays are local to the support.
// With a compressed matrix, a member's function has only the part of the support that it uses.
//
// An exponential or power cone has a matrix of three rows and a shift (see cone_stack.hpp). It has
// no support here: its columns are the variables. Nor has a semidefinite constraint, whose matrix
// and shift have a row for each entry of F0 + the sum of x[j] Fj, by rows.
struct FunctionData {
  ConvexFunction::Kind kind = ConvexFunction::Kind::quadratic;
  std::vector<int> support;
  MatrixData matrix;
  ArrayData shift;
  ArrayData linear;
  ArrayData right_side;
  ArrayData exponent{};  // of a power cone

  bool varies() const {
    return matrix.varies() || shift.varies() || linear.varies() || right_side.varies() ||
           exponent.varies();
  }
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
