#include "kelley/barrier/face/parts.hpp"

#include <cmath>

#include "kelley/model/semidefinite.hpp"

namespace kelley::barrier::face {
namespace {

constexpr int scaling_passes = 6;

Part linear_part(Part::Origin origin, int index, SparseRow row, double lower, double upper) {
  Part part{origin, index, 1, std::isfinite(lower) ? 1.0 : -1.0, std::isfinite(upper - lower)};
  part.members.columns = 1;
  for (int e = 0; e < row.size(); ++e) {
    if (row.values[e] == 0.0) continue;
    part.support.push_back(row.indices[e]);
    part.members.append_entry(0, part.sign * row.values[e]);
    part.members.finish_row();
  }
  return part;
}

// Calls visit(variable, row, column, value) with each entry.
template <class Visitor>
void for_each_entry(Part& part, const Visitor& visit) {
  SparseMatrix& members = part.members;
  for (int k = 0; k < members.rows(); ++k) {
    for (int e = members.starts[k]; e < members.starts[k + 1]; ++e) {
      const auto [row, column] = position_in_triangle(members.indices[e]);
      visit(part.support[k], row, column, members.values[e]);
    }
  }
}

// The power of two that is about one over the size's root of this degree.
double shrinking_factor(double size, int degree) {
  return std::isnormal(size) ? std::ldexp(1.0, -(std::ilogb(size) / degree)) : 1.0;
}

// A bound says nothing of its variable's unit.
void scale_variables(std::vector<Part>& parts, Vector& units) {
  Vector factors(units.size());
  for (Part& part : parts) {
    if (part.origin == Part::Origin::bound) continue;
    for_each_entry(part, [&](int j, int, int, double value) {
      factors[j] = std::max(factors[j], std::abs(value));
    });
  }
  for (int j = 0; j < units.size(); ++j) units[j] *= factors[j] = shrinking_factor(factors[j], 1);
  for (Part& part : parts)
    for_each_entry(part, [&](int j, int, int, double& value) { value *= factors[j]; });
}

void scale_indices(Part& part) {
  Vector factors(part.order);
  for_each_entry(part, [&](int, int row, int column, double value) {
    for (const int i : {row, column}) factors[i] = std::max(factors[i], std::abs(value));
  });
  for (int i = 0; i < part.order; ++i)
    part.scales[i] *= factors[i] = shrinking_factor(factors[i], 2);
  for_each_entry(part, [&](int, int row, int column, double& value) {
    value *= factors[row] * factors[column];
  });
}

}  // namespace

Vector Part::change_along(const Vector& direction) const {
  Vector triangle(triangle_size(order));
  for (int k = 0; k < members.rows(); ++k)
    members.row(k).add_to(direction[support[k]], triangle.data());
  return triangle;
}

std::pair<int, int> position_in_triangle(int index) {
  const auto row = static_cast<int>((std::sqrt(8.0 * index + 1.0) - 1.0) / 2.0);
  return {row, index - triangle_size(row)};
}

std::vector<char> find_held_variables(const Model& model) {
  std::vector<char> is_held(model.variable_count());
  for (int j = 0; j < model.variable_count(); ++j)
    is_held[j] = static_cast<char>(std::isfinite(model.lower[j]) && std::isfinite(model.upper[j]));
  for (const auto& function : model.constraints) {
    if (as_semidefinite(*function) != nullptr) continue;
    for (int k = 0; k < function->support_size(); ++k) {
      if (function->coefficient_size(k) != 0.0) is_held[function->support()[k]] = 1;
    }
  }
  return is_held;
}

Parts::Parts(const Model& model)
    : units(model.variable_count(), 1.0), is_held(find_held_variables(model)) {
  using enum Part::Origin;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (const Semidefinite* function = as_semidefinite(*model.constraints[i])) {
      list.push_back({matrix, i, function->order(), 1.0, false, function->support(),
                      function->map().rows.transposed()});
    }
  }
  const auto add = [&](Part::Origin origin, int index, SparseRow entries, double lower,
                       double upper) {
    if (std::isfinite(lower) || std::isfinite(upper))
      list.push_back(linear_part(origin, index, entries, lower, upper));
  };
  const SparseMatrix rows = model.rows.to_sparse();
  for (int i = 0; i < model.row_count(); ++i)
    add(row, i, rows.row(i), model.row_lower[i], model.row_upper[i]);
  const double one = 1.0;
  SparseMatrix costs;
  for (int j = 0; j < model.variable_count(); ++j) {
    if (is_held[j] == 0) add(bound, j, {{&j, 1}, {&one, 1}}, model.lower[j], model.upper[j]);
    costs.append_entry(j, model.cost[j]);
  }
  costs.finish_row();
  add(cost, 0, costs.row(0), -infinity, 0.0);

  for (Part& part : list) part.scales.assign(part.order, 1.0);
  for (int pass = 0; pass < scaling_passes; ++pass) {
    for (Part& part : list) scale_indices(part);
    scale_variables(list, units);
  }
}

}  // namespace kelley::barrier::face
