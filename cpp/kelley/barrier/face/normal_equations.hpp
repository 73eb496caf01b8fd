// The equations  sum over the parts of trace(F_i W F(y) W) = side_i,  where F(y) is the sum of
// y_j F_j and each part has a symmetric W of its own. They give the least change W F(y) W of the
// duals that changes their traces by the side.
#pragma once

#include "kelley/barrier/congruence.hpp"
#include "kelley/barrier/face/parts.hpp"

namespace kelley::barrier::face {

class NormalEquations {
 public:
  // A variable that is left out has no equation, and its y is zero. The parts outlive this.
  NormalEquations(const Parts& parts, std::vector<char> is_left_out);

  // The caller sets each W, and then factorises. That counts its work.
  Congruence& congruence(int part) { return congruences_[part]; }
  bool factorize();
  void leave_out(Vector& side) const;
  Vector solve(Vector side) const;

 private:
  const Parts& parts_;
  std::vector<char> is_left_out_;
  std::vector<Congruence> congruences_;
  Cholesky factor_;
};

// The sum of weights[i] times the square of row i.
Square sum_of_squares(const Square& rows, const Vector& weights);

}  // namespace kelley::barrier::face
