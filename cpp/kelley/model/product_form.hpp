// A rotated cone |h|^2 <= p q with p, q >= 0, found inside a second-order cone |v| <= r.
//
// Modelling layers write x'x <= t as |(1 - t, 2x)| <= 1 + t. Both sides are then near t, and their
// difference loses x when t is far from one. With p = r + v_k and q = r - v_k, formed coefficient
// by coefficient, t stands in one factor alone and nothing cancels. h is v without its entry k.
#pragma once

#include "kelley/linalg/matrix.hpp"

namespace kelley {

// coefficients'x + constant, with x local to the cone's support.
struct AffineFactor {
  Vector coefficients;
  double constant = 0.0;
  bool is_constant = true;

  double at(const Vector& local) const;
};

// The cut u_h'h - on_p p - on_q q.
struct FactorWeights {
  double on_p;
  double on_q;
};

struct ProductForm {
  int row = -1;  // k
  AffineFactor p;
  AffineFactor q;
  Vector column_sizes;  // the largest coefficient of each variable in h

  // Looks for a row of v = Fx + g whose coefficients are those of r = a'x + b but for their signs.
  // Returns whether there is one.
  bool find(const Matrix& f, const Vector& g, const Vector& a, double b);

  // The weights in the cut that a vector u with |u| <= 1 names, given |u_h|^2 and u_k. They are
  // (1 - u_k) / 2 and (1 + u_k) / 2, but where one of those cancels it is taken from u_h.
  static FactorWeights weights(double squares, double entry);
  // Whether weights() would lose part of the smaller of these, if they were stored in one u.
  static bool cancels(FactorWeights weights);
};

}  // namespace kelley
