#include "kelley/mip/reformulate/scaling.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/mip/reformulate/magnitudes.hpp"
#include "kelley/mip/unit.hpp"

namespace kelley {
namespace {

void change_units(const Vector& units, LinearForm& form) {
  for (int k = 0; k < form.size(); ++k) form.values[k] *= units[form.indices[k]];
}

// The coefficient of an integer may be a big M, and says nothing of the size of the rest.
double largest_continuous(SparseRow row, const std::vector<char>& is_integer) {
  double largest = 0.0;
  for (int k = 0; k < row.size(); ++k) {
    if (is_integer[row.indices[k]] == 0) largest = std::max(largest, std::abs(row.values[k]));
  }
  return largest;
}

// A row keeps the tolerance that the final check gives it. So it never shrinks, and grows only by
// what the units have taken from it.
double unit_of_row(double largest_before, double largest_after) {
  return unit_for(std::min(largest_after / std::min(largest_before, 1.0), 1.0));
}

void rescale_rows(const Vector& units, const std::vector<char>& is_integer, Model& linear) {
  SparseMatrix& rows = linear.rows.make_sparse();
  for (int i = 0; i < rows.rows(); ++i) {
    const double before = largest_continuous(rows.row(i), is_integer);
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      rows.values[k] *= units[rows.indices[k]];
    const double unit = unit_of_row(before, largest_continuous(rows.row(i), is_integer));
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k) rows.values[k] /= unit;
    linear.row_lower[i] /= unit;
    linear.row_upper[i] /= unit;
  }
}

void rescale_nonlinear(const Vector& units, const std::vector<char>& is_integer,
                       NonlinearConstraint& constraint) {
  const bool is_norm = constraint.limit == constraint.scale;
  change_units(units, constraint.limit);
  change_units(units, constraint.scale);
  for (LinearForm& argument : constraint.arguments) change_units(units, argument);
  if (constraint.kind == ConstraintKind::function) {
    const double unit = unit_for(largest_continuous(constraint.limit.row(), is_integer));
    constraint.limit.scale(1.0 / unit);
    constraint.weight /= unit;
    return;
  }
  double length = 0.0;
  for (const LinearForm& argument : constraint.arguments)
    length = std::max(length, size_of(argument));
  const double unit = unit_for(length);
  const double scale_unit = is_norm ? unit : unit_for(size_of(constraint.scale));
  for (LinearForm& argument : constraint.arguments) argument.scale(1.0 / unit);
  constraint.scale.scale(1.0 / scale_unit);
  constraint.limit.scale(scale_unit / unit / unit);
}

}  // namespace

VariableMap rescale(Formulation& formulation) {
  Model& linear = formulation.linear;
  Vector units = estimate_magnitudes(formulation);
  VariableMap map = VariableMap::leading(linear.variable_count(), linear.variable_count());
  for (int j = 0; j < units.size(); ++j) {
    map.matrix.values[j] = units[j] = unit_for(units[j]);
    linear.cost[j] *= units[j];
    linear.lower[j] /= units[j];
    linear.upper[j] /= units[j];
    if (formulation.planted) formulation.planted.x()[j] /= units[j];
  }
  const std::vector<char> is_integer = formulation.integer_mask();
  rescale_rows(units, is_integer, linear);
  for (auto& [room, release] : formulation.conditionals) {
    const double before = largest_continuous(room.row(), is_integer);
    change_units(units, room);
    room.scale(1.0 / unit_of_row(before, largest_continuous(room.row(), is_integer)));
  }
  for (NonlinearConstraint& constraint : formulation.nonlinear)
    rescale_nonlinear(units, is_integer, constraint);
  formulation.planted.check_formulation("scaling", formulation);
  return map;
}

}  // namespace kelley
