// Cliques that cover the pattern of a semidefinite constraint, joined in a forest.
//
// A matrix whose pattern is chordal is semidefinite exactly if it is a sum of semidefinite
// matrices, each on one clique (Agler, Helton, McCullough and Rodman). An order of elimination
// makes any pattern chordal. A block-diagonal matrix is the case in which no clique has a parent.
#pragma once

#include "kelley/model/semidefinite.hpp"

namespace kelley::barrier {

// Invariants: a parent comes before its children. Each index is the own of one clique, and the
// other cliques that have it lie below that one.
struct Clique {
  std::vector<int> indices;  // first the separator, which the parent has too, and then its own
  int separator_size = 0;
  int parent = -1;
};

// Small cliques are merged wherever that is expected to make a barrier round cheaper. So there may
// be just one.
std::vector<Clique> find_cliques(const Semidefinite& function);

}  // namespace kelley::barrier
