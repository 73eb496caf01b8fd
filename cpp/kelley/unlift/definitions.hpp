// Finds the defined variables of a model that are worth substituting.
#pragma once

#include "kelley/unlift/usage.hpp"

namespace kelley {

// A free continuous variable that appears in one equation and one quadratic function, and there in
// no product with another. A row defines at most one variable, so no definition mentions another.
// Substituting into cones does not pay: it saves the barrier method no more than it costs.
struct Definition {
  int variable;
  int row;
  double entry;
};

// With integers, only variables whose sole use is a square in the objective.
std::vector<Definition> find_definitions(const Model& model, const Usage& usage);

// For a search, whose nodes gain from fewer variables: those that an equation defines and one plain
// second-order cone uses, as a row of its own. Both entries are 1 or -1, so nothing is rounded.
std::vector<Definition> find_cone_definitions(const Model& model, const Usage& usage);

}  // namespace kelley
