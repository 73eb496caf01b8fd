// Boxes in which a small tree may find a better point.
#pragma once

#include <random>

#include "kelley/mip/tree/node_solver.hpp"

namespace kelley {

// Each way of choosing returns whether its box is small enough to be worth a search.
class Neighborhoods {
 public:
  // The solver's model has sparse rows, if any box is to be chosen.
  void start(const NodeSolver& solver);

  // Holds each integer between the two roundings of x (RENS).
  bool surround(const Vector& x);
  // Fixes the integers on which x agrees with the incumbent (RINS).
  bool fix_agreeing(const Vector& x);
  // Fixes the integers at the incumbent, but for those that the rows link most closely to a few
  // variables drawn at random.
  bool free_linked();
  // After the search of such a box: the next is larger if that one was exhausted, or else smaller.
  void adapt(bool was_exhausted);

  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

 private:
  bool fixes_enough() const;
  int free_around(int seed, int max_freed, std::vector<char>& is_reached);

  const NodeSolver* solver_ = nullptr;
  Vector lower_;
  Vector upper_;
  SparseMatrix columns_;  // empty until needed
  double free_fraction_ = 0.0;
  std::minstd_rand random_;
};

}  // namespace kelley
