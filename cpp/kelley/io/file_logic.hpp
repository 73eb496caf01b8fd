// The logical parts of a file: special ordered sets, indicators and general constraints.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kelley/model/expression/graph.hpp"

namespace kelley::io {

struct Assembly;
struct FileModel;

struct FileSet {
  std::string name;
  int width = 1;
  std::vector<expression::Term> members;  // each with its weight
  std::int64_t line = 0;
};

// A row holds only if this variable has this value.
struct Condition {
  int variable = -1;
  int when = 1;
  std::int64_t line = 0;
};

struct FileIndicator {
  std::string name;
  Condition condition;
  std::vector<int> indices;
  std::vector<double> values;
  Interval sides;
};

// A variable that is a function of others, and for MAX and MIN also of constants.
struct GeneralConstraint {
  enum class Function { max, min, abs, all, any };

  std::string name;
  Function function = Function::max;
  std::vector<int> variables;  // the result, and then the arguments
  std::vector<double> constants;
  std::int64_t line = 0;
};

// 1 for S1, 2 for S2, and otherwise 0.
int width_of_set(std::string_view type);
// Throws FormatError for a function that is not supported.
GeneralConstraint::Function general_function(std::string_view keyword, std::int64_t line);
// Gurobi writes an infinite constant where MAX or MIN has none.
void add_constant(GeneralConstraint& general, double constant, std::int64_t line);

// Turns the general constraints into rows and indicators, after the file's own variables and rows.
// Makes the variable of each condition binary.
void expand_logic(FileModel& file);
// Appends the indicators and the sets to a result whose other constraints are all placed.
void place_logic(FileModel& file, const SparseMatrix& entries, Assembly& result);

}  // namespace kelley::io
