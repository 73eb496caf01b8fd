// Which relaxation bounds the nodes of a search.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

// Newton nodes work on the model as given. Otherwise it is presolved and lifted for LP nodes.
bool suits_newton_nodes(const Model& model);

}  // namespace kelley
