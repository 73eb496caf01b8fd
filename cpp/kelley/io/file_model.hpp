// A model as a file states it, in the user's sense, before anything is known to be convex.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "kelley/io/file_logic.hpp"
#include "kelley/model/expression/graph.hpp"

namespace kelley::io {

using namespace expression;

struct FileVariable {
  Interval bounds{0.0, infinity};
  bool is_integer = false;
  bool is_semicontinuous = false;  // it may also be zero
};

struct FileModel {
  std::vector<FileVariable> variables;
  bool maximize = false;
  Polynomial objective;

  // Row i is rows[i].lower <= its entries + its products <= rows[i].upper. Duplicates add up.
  std::vector<Interval> rows;
  std::vector<Triplet> entries;
  std::map<int, std::vector<Triplet>> row_products;
  std::vector<std::shared_ptr<const ConvexFunction>> cones;

  std::map<int, Condition> row_conditions;
  std::vector<FileSet> sets;
  std::vector<GeneralConstraint> generals;

  // A row or the objective may have a formula in place of products: a node of this graph, or -1.
  Graph formulas;
  std::map<int, int> row_formulas;
  int objective_formula = -1;
  Vector start;  // empty, or a first guess with NaN where it has no value

  // Each is empty or complete.
  std::vector<std::string> variable_names;
  std::vector<std::string> row_names;
  std::vector<std::string> cone_names;
  std::string_view name_of_row(int i) const;  // empty if rows have no names
  std::string describe_row(int i) const;

  // Where a rule decided what readers disagree on: the first case of each rule, and how many.
  struct Warning {
    std::string rule;
    std::string first_case;
    std::int64_t count;
  };
  std::vector<Warning> warnings;
  void warn(std::int64_t line, std::string_view name, std::string_view rule);
};

inline bool is_number(const Node& node) {
  return node.operation == Operation::sum && node.terms().empty();
}

// In a format without an end mark, only the end of its line shows that the last number is whole.
void warn_if_cut(std::string_view text, FileModel& model);

inline constexpr std::string_view negative_upper_rule =
    "has a negative upper bound and keeps its lower bound of 0, which no value meets";

// Other readers take no row with two sides, so it is written as two, the second with this suffix.
inline constexpr std::string_view upper_side_suffix = "~upper";

inline constexpr const char* several_objectives = "several objectives are not supported";

// Narrows the bounds of a variable that this line calls binary, with a warning if they say more.
void narrow_to_binary(FileModel& model, int j, std::int64_t line);

// Numbers the names in the order of their first appearance. The names must outlive it.
using NameIndex = std::unordered_map<std::string_view, int>;

// The index of the variable of this name, which is added if it is new.
int find_or_add_variable(FileModel& model, NameIndex& index, std::string_view name);

// Adds the cone members[0] >= |the others|, or if rotated 2 members[0] members[1] >= |the
// others|^2.
void add_cone(FileModel& model, std::vector<AffineForm> members, bool is_rotated);

// Each throws ProblemError, which names the line or the offset.
FileModel read_mps(std::string_view text);
FileModel read_lp(std::string_view text);
FileModel read_cbf(std::string_view text);
FileModel read_sdpa(std::string_view text);
// The names are those of the .col and .row files, and are dropped if their numbers do not fit.
FileModel read_nl(std::string_view content, std::vector<std::string> variable_names,
                  std::vector<std::string> row_names);

}  // namespace kelley::io
