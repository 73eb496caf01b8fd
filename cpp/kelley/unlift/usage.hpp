// Where each variable of a model appears: what tells a modelling layer's own from the user's.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

struct VariableUsage {
  int row_count = 0;
  int row = -1;        // the last of those
  double entry = 0.0;  // in that row
  int conic_count = 0;
  int quadratic_count = 0;          // of constraints
  int quadratic = objective_index;  // the last of those
  double objective_square = 0.0;    // its diagonal entry in the objective's Q
  bool is_in_product = false;       // with another variable, in any Q
  bool is_integer = false;
};

// For a model whose functions are all quadratic or conic.
struct Usage {
  explicit Usage(const Model& model);

  std::vector<VariableUsage> variables;
  std::vector<int> row_lengths;
};

}  // namespace kelley
