// How the minimum of a quadratic over some equations responds to a change in its data.
//
// An equation is an item whose two sides are equal. A *state* has a number for each item: its
// value, or for an equation its multiplier. The state at the minimum is linear in the cost and the
// sides of the equations, and a multiplier on any other item acts as a change in the cost. So every
// state is a sum of responses, and those of the other items, restricted to those items, are the
// Hessian of the dual problem: N' inverse(Q) N, with the equations eliminated.
#pragma once

#include "kelley/qp/equality_qp.hpp"

namespace kelley {

// Every model given to it has the Q and A of the one that it was prepared with. A response is
// computed when first asked for, and does not depend on what was asked before.
class Responses {
 public:
  // Whether these sides, by item, make the same equations as the last that were prepared.
  bool fits(const Vector& lower, const Vector& upper) const;
  // Returns false, as EqualityQp::factorize does, if the minimum is not unique.
  bool prepare(const Model& model, const Vector& lower, const Vector& upper);

  bool is_equation(int item) const { return is_equation_[item] != 0; }
  const std::vector<int>& equations() const { return equations_; }
  // To a multiplier of one on the item, or to a side of one if it is an equation. It is padded.
  const double* to_item(const Model& model, int item) {
    if (is_known_[item] == 0) compute(model, item);
    return table_.row(item);
  }
  // To a cost and the equations' sides, both of which it overwrites.
  void to_data(const Model& model, Vector& cost, Vector& sides, double* state);
  // The state at the minimum for the model's cost, and these sides by item.
  void find_minimum(const Model& model, const Vector& sides, Vector& state);

 private:
  void compute(const Model& model, int item);

  EqualityQp program_;
  // With a definite Q a fixed variable is no equation, so that problems which fix different ones
  // share their factors.
  int first_candidate_ = 0;
  std::vector<int> equations_;
  std::vector<char> is_equation_;  // by item
  std::vector<char> is_known_;
  DenseMatrix table_;
  Vector last_cost_;  // and the response to it
  Vector last_state_;
  Vector cost_, sides_, activities_;
};

}  // namespace kelley
