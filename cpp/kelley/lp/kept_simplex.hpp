// A simplex method for linear programs that share A. It keeps its scaling, basis, factors and edge
// weights from one program to the next, and is told only what has changed.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/simplex/dense/dense_simplex.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace kelley {

class KeptSimplex {
 public:
  // The next solve starts from the slack basis, and depends on none before it.
  void forget() { simplex_ = nullptr; }
  bool has_basis() const { return simplex_ != nullptr; }
  // Loads the model with this basis, or else the slack one, in dense or in sparse form.
  void start(const Model& model, const Settings& settings, bool is_dense, const Basis* basis);
  // Writes a claim, for a model with the rows of the one that it was started with.
  void solve(const Model& model, Monitor& monitor, Solution& solution);

 private:
  DenseSimplex dense_;
  SparseSimplex sparse_;
  Simplex* simplex_ = nullptr;
  Vector cost_, lower_, upper_, row_lower_, row_upper_;  // as the simplex has them
};

}  // namespace kelley
