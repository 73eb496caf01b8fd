#include "kelley/io/file_logic.hpp"

#include <cmath>
#include <iterator>
#include <set>

#include "kelley/io/assembly.hpp"
#include "kelley/io/scanner.hpp"

namespace kelley::io {
namespace {

using Function = GeneralConstraint::Function;

void make_binary(FileModel& file, int j, std::int64_t line) {
  FileVariable& variable = file.variables[j];
  if (!variable.is_integer || variable.bounds.lower < 0.0 || variable.bounds.upper > 1.0)
    file.warn(line, file.variable_names[j], "stands for true or false, so it is made binary");
  variable.is_integer = true;
  variable.bounds = {std::max(variable.bounds.lower, 0.0), std::min(variable.bounds.upper, 1.0)};
}

class GeneralExpander {
 public:
  GeneralExpander(FileModel& file, const GeneralConstraint& general)
      : file_(file), general_(general), arguments_(general.variables) {}

  void expand() {
    const bool takes_constants = is(Function::max) || is(Function::min);
    if (arguments_.empty() || arguments_.size() + general_.constants.size() < 2 ||
        (!takes_constants && !general_.constants.empty()) ||
        (is(Function::abs) && arguments_.size() != 2))
      throw FormatError(general_.line, quote(general_.name) + " has the wrong arguments");
    result_ = arguments_.front();
    arguments_ = arguments_.subspan(1);
    is(Function::all) || is(Function::any) ? expand_connective() : expand_extreme();
  }

 private:
  bool is(Function function) const { return general_.function == function; }

  // The result is beyond each argument, and a binary picks one that it is no further than.
  void expand_extreme() {
    const double sign = is(Function::min) ? -1.0 : 1.0;
    std::vector<AffineForm> leads;
    for (const int j : arguments_) leads.push_back({{{result_, sign}, {j, -sign}}, 0.0});
    if (is(Function::abs)) leads.push_back({{{result_, 1.0}, {arguments_.front(), 1.0}}, 0.0});
    for (const double constant : general_.constants)
      leads.push_back({{{result_, sign}}, -sign * constant});
    AffineForm picks;
    for (const AffineForm& lead : leads) {
      const int pick = static_cast<int>(file_.variables.size());
      file_.variables.push_back({{0.0, 1.0}, true});
      file_.variable_names.push_back(general_.name + ".is" + std::to_string(picks.terms.size()));
      picks.terms.push_back({pick, 1.0});
      add_row(lead, {0.0, infinity});
      file_.row_conditions[add_row(lead, {-infinity, 0.0})] = {pick, 1, general_.line};
    }
    add_row(picks, {1.0, 1.0});
  }

  void expand_connective() {
    for (const int j : general_.variables) make_binary(file_, j, general_.line);
    const double sign = is(Function::all) ? -1.0 : 1.0;
    AffineForm rest{{{result_, sign}}, 0.0};
    for (const int j : arguments_) {
      add_row({{{result_, sign}, {j, -sign}}, 0.0}, {0.0, infinity});
      rest.terms.push_back({j, -sign});
    }
    add_row(rest, {-infinity, is(Function::all) ? static_cast<double>(arguments_.size()) - 1 : 0});
  }

  int add_row(const AffineForm& form, Interval sides) {
    const int row = static_cast<int>(file_.rows.size());
    for (const auto& [j, coefficient] : form.terms) file_.entries.push_back({row, j, coefficient});
    file_.rows.push_back({sides.lower - form.constant, sides.upper - form.constant});
    if (std::ssize(file_.row_names) == row)
      file_.row_names.push_back(general_.name + "." + std::to_string(rows_added_++));
    return row;
  }

  FileModel& file_;
  const GeneralConstraint& general_;
  std::span<const int> arguments_;
  int result_ = -1;
  int rows_added_ = 0;
};

bool is_upper_side_of(const FileIndicator& first, const FileIndicator& second) {
  return second.name == first.name + std::string(upper_side_suffix) &&
         first.sides.upper == infinity && second.sides.lower == -infinity &&
         first.condition.variable == second.condition.variable &&
         first.condition.when == second.condition.when && first.indices == second.indices &&
         first.values == second.values;
}

void tidy_set(FileModel& file, FileSet& set) {
  std::set<int> variables;
  std::set<double> weights;
  for (const auto& [j, weight] : set.members) {
    if (!variables.insert(j).second)
      throw FormatError(set.line, "the set " + quote(set.name) + " has a member twice");
    weights.insert(weight);
  }
  if (set.width == 1 || weights.size() == variables.size()) return;
  file.warn(set.line, set.name, "has equal weights; those members keep the order of the file");
  std::ranges::stable_sort(set.members, {}, &Term::coefficient);
  double weight = 0.0;
  for (Term& member : set.members) member.coefficient = ++weight;
}

}  // namespace

int width_of_set(std::string_view type) {
  return is_keyword(type, "S1") ? 1 : is_keyword(type, "S2") ? 2 : 0;
}

Function general_function(std::string_view keyword, std::int64_t line) {
  constexpr std::pair<std::string_view, Function> known[] = {{"MAX", Function::max},
                                                             {"MIN", Function::min},
                                                             {"ABS", Function::abs},
                                                             {"AND", Function::all},
                                                             {"OR", Function::any}};
  for (const auto& [name, function] : known) {
    if (is_keyword(keyword, name)) return function;
  }
  throw FormatError(line, "the general constraint " + quote(keyword) +
                              " is not supported; only MAX, MIN, ABS, AND and OR are");
}

void add_constant(GeneralConstraint& general, double constant, std::int64_t line) {
  if (std::isfinite(to_side(constant))) return general.constants.push_back(constant);
  if (general.function != (constant < 0.0 ? Function::max : Function::min))
    throw FormatError(line, "no value meets this infinite argument");
}

void expand_logic(FileModel& file) {
  for (const GeneralConstraint& general : file.generals) GeneralExpander(file, general).expand();
  for (const auto& [row, condition] : file.row_conditions) {
    if (file.row_products.contains(row))
      throw FormatError(condition.line, "the row of an indicator constraint must be linear");
    make_binary(file, condition.variable, condition.line);
  }
}

void place_logic(FileModel& file, const SparseMatrix& entries, Assembly& result) {
  std::vector<std::string> names;
  for (const auto& [i, condition] : file.row_conditions) {
    const SparseRow row = entries.row(i);
    FileIndicator indicator{std::string(file.name_of_row(i)),
                            condition,
                            {row.indices.begin(), row.indices.end()},
                            {row.values.begin(), row.values.end()},
                            file.rows[i]};
    if (!result.indicators.empty() && is_upper_side_of(result.indicators.back(), indicator)) {
      result.indicators.back().sides.upper = indicator.sides.upper;
      continue;
    }
    names.push_back(indicator.name.empty() ? "c" + std::to_string(i + 1) : indicator.name);
    result.indicators.push_back(std::move(indicator));
  }
  for (FileSet& set : file.sets) {
    if (set.name.empty()) set.name = "sos" + std::to_string(result.sets.size() + 1);
    tidy_set(file, set);
    names.push_back(set.name);
    result.sets.push_back(std::move(set));
  }
  result.constraint_origins.resize(result.constraints.size() + names.size());
  if (!(result.constraints.empty() ? result.variable_names : result.constraint_names).empty())
    std::ranges::move(names, std::back_inserter(result.constraint_names));
}

}  // namespace kelley::io
