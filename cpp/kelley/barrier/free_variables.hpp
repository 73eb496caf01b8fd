// The variables of a model that are not fixed, which become the columns of a conic program.
#pragma once

#include "kelley/barrier/conic_program.hpp"
#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/model/model.hpp"

namespace kelley::barrier {

struct FreeVariables {
  std::vector<int> variables;  // the model's index of each column, but for one for an epigraph
  std::vector<int> columns;    // the inverse, with -1 for a fixed variable
  Vector point;                // of the model; it holds the fixed values
  Vector units;                // of the model's variables

  void load(const Model& model, const Vector& start, const Vector& given_units) {
    variables.clear();
    columns.assign(model.variable_count(), -1);
    point = start;
    units = given_units;
    units.resize(model.variable_count(), 1.0);
    for (int j = 0; j < model.variable_count(); ++j) {
      if (model.lower[j] == model.upper[j]) continue;
      columns[j] = static_cast<int>(variables.size());
      variables.push_back(j);
    }
  }

  // Adds a term to the row that is being built. A fixed variable's goes into `fixed_activity`.
  void add_term(int j, double coefficient, ConicProgram& program, double& fixed_activity) const {
    if (columns[j] < 0) {
      fixed_activity += coefficient * point[j];
    } else {
      program.rows.append_entry(columns[j], coefficient);
    }
  }
};

inline void finish_row(double side, ConicProgram& program) {
  check_entry_count(program.rows.indices.size());
  program.rows.finish_row();
  count_work(1 + program.rows.row(program.row_count() - 1).size());
  program.sides.push_back(side);
}

}  // namespace kelley::barrier
