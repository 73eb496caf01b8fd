// A constraint near a point, as pairs and lines.
//
// A constraint says that a vector s(x) lies in a cone, and has a dual vector z of the same length.
// Its *frame* is a set of linear forms in s, of which z is a combination: one for each pair, and
// one for each direction in which the frame can turn. In it the conditions fall apart into lines.
//
// The entries of s and z are in the order of the caller's arrays:
//
//   quadratic              b - a'x - x'Qx / 2
//   second-order           a'x + b, and then Fx + g
//   exponential or power   Fx + g
//   semidefinite           the whole matrix, by rows
#pragma once

#include "kelley/derivative/pair.hpp"

namespace kelley::derivative {

// A frame serves one constraint, in one member after another. Each method is valid after the one
// above it, with the same function.
class Frame {
 public:
  virtual ~Frame() = default;

  virtual int dual_size() const = 0;
  virtual int pair_count() const = 0;
  // Whether an anchor has a length that this constraint's could have.
  virtual bool fits(const Vector& anchor) const = 0;

  // Adds the dual vector of a cut (see ConvexFunction) to z.
  virtual void add_cut(const ConvexFunction& function, double weight, const Vector& anchor,
                       double* z) = 0;
  // Finds the frame, and the numbers of the pairs. Their holds count only if they are settled.
  virtual void measure(const ConvexFunction& function, const Vector& x, const double* z,
                       bool is_settled, Pair* pairs) = 0;
  // Once no pair is open: makes the holds agree with each other.
  virtual void settle(Pair* /*pairs*/) {}
  virtual void add_lines(const ConvexFunction& function, Pair* pairs, SaddleSystem& system) = 0;
  // Writes the vector that has these coordinates, one for each of the lines that it added.
  virtual void combine(const double* coordinates, double* z) = 0;
  // The derivative of the loss in a power cone's exponent, given the adjoint: its part for the
  // variables, and the responses of this frame's lines.
  virtual double exponent_slope(const ConvexFunction& /*function*/, const Vector& /*adjoint*/,
                                const double* /*responses*/) const {
    return 0.0;
  }
};

std::unique_ptr<Frame> make_quadratic_frame();
std::unique_ptr<Frame> make_second_order_frame(int dimension, int spare_variable);
std::unique_ptr<Frame> make_nonsymmetric_frame(bool is_exponential);
std::unique_ptr<Frame> make_semidefinite_frame(int order);

}  // namespace kelley::derivative
