#include "kelley/io/assembly.hpp"

#include <cmath>
#include <iterator>

#include "kelley/io/curved_rows.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::io {
namespace {

// x is 0 or in [l, u] exactly if l z <= x <= u z for a binary z. Without a finite u, the intervals
// [l z, 2 l z] for z = 0, 1, 2, ... cover the same set, so no large constant is needed.
void add_switch(FileModel& file, int j) {
  const auto [lower, upper] = file.variables[j].bounds;
  if (lower <= 0.0 && upper >= 0.0) return;
  const bool is_bounded = std::isfinite(lower) && std::isfinite(upper);
  const int z = static_cast<int>(file.variables.size());
  const std::string name = file.variable_names[j];
  file.variables[j].bounds = {std::min(lower, 0.0), std::max(upper, 0.0)};
  file.variables.push_back({{0.0, is_bounded ? 1.0 : infinity}, true});
  file.variable_names.push_back(name + ".on");
  const auto add_row = [&](const char* suffix, double slope, Interval sides) {
    const int row = static_cast<int>(file.rows.size());
    file.entries.insert(file.entries.end(), {{row, j, 1.0}, {row, z, -slope}});
    file.rows.push_back(sides);
    if (std::ssize(file.row_names) == row) file.row_names.push_back(name + suffix);
  };
  add_row(".lower", std::isfinite(lower) ? lower : 2.0 * upper, {0.0, infinity});
  add_row(".upper", std::isfinite(upper) ? upper : 2.0 * lower, {-infinity, 0.0});
}

void place_variables(FileModel& file, Assembly& result) {
  for (const FileVariable& variable : file.variables) {
    result.lower.push_back(variable.bounds.lower);
    result.upper.push_back(variable.bounds.upper);
    result.integer.push_back(variable.is_integer);
  }
  result.variable_names = std::move(file.variable_names);
  result.start = std::move(file.start);
}

// Returns the other rows.
std::vector<int> place_linear_rows(const FileModel& file, const SparseMatrix& entries,
                                   Assembly& result) {
  std::vector<int> curved_rows;
  result.rows.clear(entries.columns);
  result.row_origins.reserve(file.rows.size());
  result.row_names.reserve(file.row_names.size());
  for (int i = 0; i < entries.rows(); ++i) {
    if (file.rows[i].lower == infinity || file.rows[i].upper == -infinity)
      throw ProblemError(file.describe_row(i) + " has an infinite side that no value meets");
    if (file.row_conditions.contains(i)) continue;
    if (file.row_products.contains(i) || file.row_formulas.contains(i)) {
      curved_rows.push_back(i);
    } else {
      result.rows.append_row(entries.row(i));
      result.describe_last_row(file.rows[i], i, file.name_of_row(i));
    }
  }
  return curved_rows;
}

void place_cones(FileModel& file, Assembly& result) {
  std::ranges::move(file.cones, std::back_inserter(result.constraints));
  std::ranges::move(file.cone_names, std::back_inserter(result.constraint_names));
  result.constraint_origins.resize(result.constraints.size());
}

void place_warnings(const FileModel& file, Assembly& result) {
  for (const auto& [rule, first_case, count] : file.warnings) {
    const std::string others = " (and " + std::to_string(count - 1) + " more like it)";
    result.warnings.push_back(first_case);
    result.warnings.back().append(" ").append(rule).append(count > 1 ? others : "");
  }
}

}  // namespace

Vector Assembly::meet_definitions(Vector x) const {
  if (x.size() != cost.size()) throw ProblemError("x has the wrong length");
  for (const auto& [term, function] : definitions)
    x[term.variable] -= std::min(function->value(x), 0.0) / term.coefficient;
  return x;
}

void Assembly::add_row(const AffineForm& form, Interval sides, int origin, std::string_view name) {
  for (const Term& term : form.terms) rows.append_entry(term.variable, term.coefficient);
  rows.finish_row();
  describe_last_row({sides.lower - form.constant, sides.upper - form.constant}, origin, name);
}

void Assembly::describe_last_row(Interval sides, int origin, std::string_view name) {
  row_lower.push_back(sides.lower);
  row_upper.push_back(sides.upper);
  row_origins.push_back(origin);
  if (!name.empty()) row_names.emplace_back(name);
}

Assembly assemble(FileModel file) {
  if (file.variables.empty()) throw ProblemError("the model has no variables");
  Assembly result;
  result.file_rows = static_cast<int>(file.rows.size());

  expand_logic(file);
  for (int j = 0, count = static_cast<int>(file.variables.size()); j < count; ++j) {
    if (file.variables[j].is_semicontinuous) add_switch(file, j);
  }
  const SparseMatrix entries = SparseMatrix::from_triplets(static_cast<int>(file.rows.size()),
                                                           static_cast<int>(file.variables.size()),
                                                           std::exchange(file.entries, {}));
  place_variables(file, result);
  const std::vector<int> curved_rows = place_linear_rows(file, entries, result);
  CurvedRows(file, entries, result).place(curved_rows);
  place_cones(file, result);
  place_logic(file, entries, result);
  place_warnings(file, result);
  return result;
}

}  // namespace kelley::io
