#include "kelley/model/model.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

std::string describe(const char* noun, int index, const std::vector<std::string>& names) {
  std::string text = noun;
  text += names.empty() ? " " : " '";
  return text + (names.empty() ? std::to_string(index) : names[index] + "'");
}

}  // namespace

void Model::measure() {
  rows.row_sizes(row_sizes);
  std::replace(row_sizes.begin(), row_sizes.end(), 0.0, 1.0);
  measure_objective();
}

void Model::measure_objective() {
  objective_size =
      std::max(largest_magnitude(cost), curved_objective ? curved_objective->size() : 0.0);
  if (objective_size == 0.0) objective_size = 1.0;
}

Model Model::without_objective() const {
  Model aimless = *this;
  aimless.cost.assign(variable_count(), 0.0);
  aimless.curved_objective = nullptr;
  aimless.maximize = false;
  aimless.measure_objective();
  return aimless;
}

bool Model::has(bool (ConvexFunction::*property)() const) const {
  for (int i = first_function(); i < constraint_count(); ++i) {
    if ((function(i).*property)()) return true;
  }
  return false;
}

std::string Model::describe_variable(int j) const {
  return describe("variable", j, variable_names);
}

std::string Model::describe_row(int i) const { return describe("row", i, row_names); }

std::string Model::describe_function(int index) const {
  return index == objective_index ? "the objective"
                                  : describe("constraint", index, constraint_names);
}

}  // namespace kelley
