// The search with LP nodes: presolves and lifts the model, searches that form, starts again when
// the root has fixed many integers, and searches neighbourhoods in the same way.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/mip/tree/tree.hpp"

namespace kelley {

struct SearchResult {
  TreeEnd end = TreeEnd::exhausted;  // never `restart`
  double bound = infinity;           // no point is better than both this and the incumbent
};

// Searches the incumbent's model.
SearchResult search_lifted(Incumbent& incumbent, const Settings& settings, Monitor& monitor,
                           Statistics& statistics, const SquareRoots& roots = {});

}  // namespace kelley
