// A function taken apart into terms that are cut one by one. A model of each term describes a sum
// far better than one model of the whole.
//
// This leaves the user's model as it is, and merges the terms' cuts back into a tangent of the
// whole function, for a proof. lifting.hpp instead rewrites a presolved formulation for the tree,
// in ways that hold only at integral points and have no way back to multipliers.
#pragma once

#include "kelley/cutting/cut_pool.hpp"
#include "kelley/model/model.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// g(x) <= 0 where  (the sum of the terms) + link(x) <= 0,  with link affine. An oracle has the
// terms that it was given. A lifted cone |w| <= t has the terms w_i^2 / t, and the link -t. Any
// other function is its own one term.
class Terms {
 public:
  // A cut of a term, and its multiplier.
  using Weighted = std::pair<const Cut*, double>;

  Terms(const ConvexFunction& function, bool lifts_cones);

  int count() const { return count_; }
  bool is_whole() const { return count_ == 1; }
  // A lower limit on every term.
  double floor() const { return is_lifted_ ? 0.0 : -infinity; }
  // Writes the gradient, local to the function's support, and returns the constant.
  double link(Vector& gradient) const;

  // Appends, for each term, the cut that touches it at x, or with `all_pieces` all that an oracle
  // or a cone offers there. Each reads  values'x - right_side <= term.  Returns false if a term has
  // none.
  bool append_cuts(const Vector& x, bool all_pieces, std::vector<Cut>& cuts) const;
  // Those that a cone offers before there is any point.
  void append_first_cuts(std::vector<Cut>& cuts) const;
  // Unless the function is whole: the cut of all of it that these add up to, with the link.
  Tangent merge(int function, double link_weight, const std::vector<Weighted>& cuts) const;

 private:
  bool append_pieces(const Vector& x, bool all_pieces, std::vector<Cut>& cuts) const;
  void append_anchored(const std::vector<Vector>& anchors, std::vector<Cut>& cuts) const;
  void append_squares(const Vector& x, std::vector<Cut>& cuts) const;
  Cut& start_cut(int term, std::vector<Cut>& cuts) const;

  const ConvexFunction* function_;
  int count_ = 1;
  bool is_lifted_ = false;
};

}  // namespace kelley
