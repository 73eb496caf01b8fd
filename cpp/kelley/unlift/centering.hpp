// Substitutes defined variables about a centre at which their squares do not cancel.
#pragma once

#include "kelley/unlift/reduction.hpp"
#include "kelley/unlift/usage.hpp"

namespace kelley {

// Null unless it pays. With integers it must leave a dense Q that is clearly definite: the search
// is then at its best, and A'A has lost no direction that A has.
std::unique_ptr<Reduction> substitute_definitions(const Model& model, const Usage& usage,
                                                  double gap);

}  // namespace kelley
