// From an optimum inside a face of a linear program to a vertex of that face, by Megiddo's method.
//
// The point and its multipliers are complementary, but belong to no basis. Dual pushes take the
// reduced cost of each basic variable to zero, and primal pushes take each nonbasic variable to a
// bound. A push that is blocked ends in a pivot, and none changes the objective.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/simplex/simplex.hpp"

namespace kelley {

// It keeps its memory from one model to the next.
class Crossover {
 public:
  Crossover();
  ~Crossover();

  // A basis for the model's rows, bounds and cost, given a nearly optimal point and the multipliers
  // of the rows. It is only a start for a simplex method, which has few pivots left if those were
  // accurate. It lasts until the next call. Counts its work (see watch.hpp).
  const Basis& find_basis(const Model& model, const Vector& x, const Vector& row_multipliers);

 private:
  class Pushes;
  std::unique_ptr<Pushes> pushes_;
};

}  // namespace kelley
