#include "kelley/unlift/usage.hpp"

#include "kelley/model/quadratic.hpp"

namespace kelley {

Usage::Usage(const Model& model)
    : variables(model.variable_count()), row_lengths(model.row_count()) {
  for (int i = 0; i < model.row_count(); ++i) {
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry == 0.0) return;
      ++row_lengths[i];
      ++variables[j].row_count;
      variables[j].row = i;
      variables[j].entry = entry;
    });
  }
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    const std::vector<int>& support = model.function(i).support();
    const Quadratic* quadratic = model.function(i).as_quadratic();
    for (int k = 0; k < std::ssize(support); ++k) {
      VariableUsage& variable = variables[support[k]];
      if (quadratic == nullptr) {
        ++variable.conic_count;
      } else if (i == objective_index) {
        variable.objective_square = quadratic->form().diagonal()[k];
      } else {
        ++variable.quadratic_count;
        variable.quadratic = i;
      }
    }
    if (quadratic == nullptr) continue;
    quadratic->form().for_each_entry([&](int k, int other, double) {
      if (k != other) variables[support[k]].is_in_product = true;
    });
  }
  for (const int j : model.integers) variables[j].is_integer = true;
}

}  // namespace kelley
