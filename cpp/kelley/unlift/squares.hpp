// Multiplies out sums of squares, and assembles quadratic functions from loose terms.
#pragma once

#include <utility>

#include "kelley/model/quadratic.hpp"

namespace kelley {

// x'Qx / 2 + linear'x + constant, over all of a model's variables. Duplicates add up.
struct QuadraticTerms {
  std::vector<Triplet> entries;  // of Q, both triangles
  std::vector<std::pair<int, double>> linear;
  double constant = 0.0;
};

// The square of a row up to this length has no more entries than the row, its variable and its
// multiplier add to a Newton system.
inline constexpr int max_short_row = 3;

// Its memory serves many functions, so each costs only its own size.
class QuadraticBuilder {
 public:
  explicit QuadraticBuilder(int variables) : places_(variables, -1) {}

  // Appends B'B.
  void append_gram(const SparseMatrix& b, std::vector<Triplet>& entries);
  // Null if a number has overflowed, or Q is not semidefinite up to the rounding of its entries.
  std::shared_ptr<Quadratic> build(const QuadraticTerms& terms);

 private:
  void include(int j);
  // Sorts and numbers the variables that were included.
  void number();
  std::vector<int> release();

  std::vector<int> places_;  // in the support; -1 between calls
  std::vector<int> support_;
};

}  // namespace kelley
