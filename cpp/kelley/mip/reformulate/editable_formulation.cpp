#include "kelley/mip/reformulate/editable_formulation.hpp"

#include <ranges>

#include "kelley/linalg/products.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A term that varies by this little beside a coefficient of one is lost in the rounding of its sum.
constexpr double noise_fraction = 1e-15;

// Calls visit(form, whether raising it is harmless) for the forms of the constraints.
template <class Visitor>
void for_each_form(std::vector<NonlinearConstraint>& constraints, const Visitor& visit) {
  for (NonlinearConstraint& constraint : constraints) {
    visit(constraint.limit, true);
    visit(constraint.scale, constraint.kind == ConstraintKind::squares);
    for (LinearForm& argument : constraint.arguments) visit(argument, false);
  }
}

}  // namespace

EditableFormulation::EditableFormulation(Formulation& formulation)
    : cost(formulation.linear.cost),
      lower(formulation.linear.lower),
      upper(formulation.linear.upper),
      is_integer(formulation.integer_mask()),
      formulation_(formulation),
      row_count_(formulation.linear.row_count()),
      offset_(formulation.linear.offset),
      columns_(variable_count()),
      is_eliminated_(variable_count(), 0) {
  const Model& linear = formulation.linear;
  for (int i = 0; i < row_count_; ++i) {
    lines.push_back(
        {LinearForm::of_row(formulation.rows().row(i)), linear.row_lower[i], linear.row_upper[i]});
  }
  for_each_form(formulation.nonlinear, [&](LinearForm& form, bool may_rise) {
    lines.push_back({std::move(form), 0.0, may_rise ? infinity : 0.0});
  });
  for (auto& [room, release] : formulation.conditionals) {
    const double side = -std::exchange(room.constant, 0.0);
    lines.push_back({std::move(room), side, infinity});
    lines.push_back({std::move(release), 0.0, infinity});
  }
  for (int i = 0; i < std::ssize(lines); ++i) {
    for (const int j : lines[i].form.indices) columns_[j].push_back(i);
  }
}

const std::vector<int>& EditableFormulation::lines_of(int j) {
  std::vector<int>& column = columns_[j];
  std::ranges::sort(column);
  column.erase(std::ranges::unique(column).begin(), column.end());
  std::erase_if(column,
                [&](int i) { return !lines[i].is_active || lines[i].form.coefficient(j) == 0.0; });
  return column;
}

void EditableFormulation::drop_fixed(LinearForm& form) const {
  const double noise = noise_fraction * std::min(1.0, largest_magnitude(form.values));
  form.erase_if([&](int j, double value) {
    if (is_eliminated_[j] != 0 || !(std::abs(value) * (upper[j] - lower[j]) <= noise)) return false;
    form.constant += value * lower[j];
    return true;
  });
}

void EditableFormulation::tidy_row(int i) {
  Line& row = lines[i];
  // A constant comes from an elimination, and has been through several roundings.
  constexpr double roundings = 4.0;
  double terms = roundings * std::abs(row.form.constant);
  bool is_whole = distance_to_integer(row.form.constant) == 0.0;
  for (int k = 0; k < row.form.size(); ++k) {
    const int j = row.form.indices[k];
    if (lower[j] != upper[j]) continue;
    terms += std::abs(row.form.values[k] * lower[j]);
    is_whole = is_whole && distance_to_integer(row.form.values[k] * lower[j]) == 0.0;
  }
  drop_fixed(row.form);
  const double constant = std::exchange(row.form.constant, 0.0);
  const auto error_of = [&](double side) {
    if (terms == 0.0 || std::isinf(side) || (is_whole && distance_to_integer(side) == 0.0))
      return 0.0;
    return cancellation_error(terms + std::abs(side), side - constant, row.form.values);
  };
  row.lower = row.lower - constant - error_of(row.lower);
  row.upper = row.upper - constant + error_of(row.upper);
}

void EditableFormulation::eliminate(int j, const LinearForm& value) {
  const LinearForm change = combine(value, -1.0, LinearForm::of_variable(j));
  for (const int i : lines_of(j)) {
    lines[i].form.add(lines[i].form.coefficient(j), change);
    for (const int other : value.indices) columns_[other].push_back(i);
  }
  offset_ += cost[j] * value.constant;
  value.row().add_to(std::exchange(cost[j], 0.0), cost.data());
  is_eliminated_[j] = 1;
  eliminations_.emplace_back(j, value);
}

VariableMap EditableFormulation::build_map(const std::vector<int>& positions, int kept) const {
  VariableMap map;
  std::vector<LinearForm> forms(variable_count());
  for (int j = 0; j < variable_count(); ++j) {
    if (positions[j] >= 0) {
      forms[j] = LinearForm::of_variable(positions[j]);
      map.origins.push_back(j);
    } else if (is_eliminated_[j] == 0) {
      forms[j].constant = lower[j];
    }
  }
  for (const auto& [j, value] : std::views::reverse(eliminations_)) {
    forms[j].constant = value.constant;
    for (int k = 0; k < value.size(); ++k) forms[j].add(value.values[k], forms[value.indices[k]]);
  }
  map.matrix.columns = kept;
  for (const LinearForm& form : forms) {
    map.matrix.append_row(form.row());
    map.shift.push_back(form.constant);
  }
  return map;
}

VariableMap EditableFormulation::finish() {
  Model& linear = formulation_.linear;
  linear = Model();
  linear.offset = offset_;
  std::vector<int> positions(variable_count(), -1);
  for (int j = 0; j < variable_count(); ++j) {
    if (is_open(j)) {
      positions[j] = formulation_.add_variable(lower[j], upper[j], cost[j]);
      if (is_integer[j] != 0) linear.integers.push_back(positions[j]);
    } else if (is_eliminated_[j] == 0) {
      linear.offset += cost[j] * lower[j];
    }
  }
  const auto renumbered = [&](LinearForm& form) {
    drop_fixed(form);
    for (int& j : form.indices) j = positions[j];
    return std::move(form);
  };
  for (Line& row : std::span(lines).first(row_count_)) {
    if (row.is_active) formulation_.add_row(renumbered(row.form), row.lower, row.upper);
  }
  int next = row_count_;
  for_each_form(formulation_.nonlinear,
                [&](LinearForm& form, bool) { form = renumbered(lines[next++].form); });
  for (auto& [room, release] : formulation_.conditionals) {
    tidy_row(next);
    room = renumbered(lines[next].form);
    room.constant = -lines[next++].lower;
    release = renumbered(lines[next++].form);
  }
  return build_map(positions, linear.variable_count());
}

}  // namespace kelley
