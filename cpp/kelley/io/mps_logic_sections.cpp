#include "kelley/io/mps_logic_sections.hpp"

namespace kelley::io {

// A set opens with its type, and then optionally the word SOS, its name and a priority.
void MpsLogicSections::read_set() {
  lines_.drop_comment(2, names_.columns);
  const std::string_view first = lines_.word(0);
  const int count = lines_.count();
  const bool is_member =
      (count == 2 && names_.columns.contains(first) && to_number(lines_.word(1))) ||
      (count == 3 && !model_.sets.empty() && first == model_.sets.back().name &&
       names_.columns.contains(lines_.word(1)));
  if (width_of_set(first) == 0 || is_member) return read_member();
  const int name = count > 2 && is_keyword(lines_.word(1), "SOS") ? 2 : 1;
  model_.sets.push_back(
      {std::string(name < count ? lines_.word(name) : ""), width_of_set(first), {}, line()});
}

// A column and its weight, with a blank or a colon between them. The set's name may come first,
// and without a weight the members keep their order.
void MpsLogicSections::read_member() {
  if (model_.sets.empty()) lines_.fail("expected a set's type, S1 or S2");
  FileSet& set = model_.sets.back();
  const int count = lines_.count();
  const int first = count == 3 || (count == 2 && !to_number(lines_.word(1))) ? 1 : 0;
  if (count > 3 || (first == 1 && lines_.word(0) != set.name))
    lines_.fail("expected S1, S2, or a column of the set " + quote(set.name) + " and its weight");
  std::string_view name = lines_.word(first);
  double weight = static_cast<double>(set.members.size()) + 1.0;
  if (first + 1 < count) {
    weight = lines_.scanner().finite_number(lines_.word(first + 1));
  } else if (const std::size_t colon = name.rfind(':');
             colon != std::string_view::npos && !names_.columns.contains(name)) {
    weight = lines_.scanner().finite_number(name.substr(colon + 1));
    name = name.substr(0, colon);
  }
  set.members.push_back({known_column(name), weight});
}

void MpsLogicSections::read_indicator() {
  lines_.drop_comment(4, NameIndex());
  if (lines_.count() != 4 || !is_keyword(lines_.word(0), "IF"))
    lines_.fail("expected IF, a row, a column, and 0 or 1");
  const int row = names_.row(lines_.word(1), lines_);
  if (row < 0) lines_.fail("an N row cannot be that of an indicator constraint");
  const double when = lines_.scanner().number(lines_.word(3));
  if (when != 0.0 && when != 1.0) lines_.fail("the value of an indicator must be 0 or 1");
  const Condition condition{known_column(lines_.word(2)), static_cast<int>(when), line()};
  if (!model_.row_conditions.emplace(row, condition).second)
    lines_.fail("the row " + quote(lines_.word(1)) + " has two indicators");
}

// The function and a name, and then the result and each argument on a line of its own.
void MpsLogicSections::read_general() {
  const std::string_view word = lines_.word(0);
  if (lines_.count() > 1 || model_.generals.empty()) {
    const GeneralConstraint::Function function = general_function(word, line());
    if (lines_.count() != 2) lines_.fail("expected a function and a name");
    model_.generals.push_back({std::string(lines_.word(1)), function, {}, {}, line()});
    return;
  }
  GeneralConstraint& general = model_.generals.back();
  if (general.variables.empty() || names_.columns.contains(word) || !to_number(word)) {
    general.variables.push_back(known_column(word));
  } else {
    add_constant(general, lines_.scanner().number(word), line());
  }
}

int MpsLogicSections::known_column(std::string_view name) const {
  const auto found = names_.columns.find(name);
  if (found == names_.columns.end()) lines_.fail("the column " + quote(name) + " is not declared");
  return found->second;
}

}  // namespace kelley::io
