// Takes the kinks out of convex expressions: a norm or absolute value gives way to a new variable.
#pragma once

#include <map>

#include "kelley/model/expression/algebra.hpp"

namespace kelley::expression {

// The rules prove a function convex only if it never falls as a norm in it grows. So f(|y|) <= 0
// holds exactly if f(s) <= 0 for some s >= |y|: a smooth function, and a cone or two rows.
class NormLifting {
 public:
  // The algebra's variables from `first` to before `end` are spare, and not negative.
  NormLifting(Algebra& algebra, int first, int end) : algebra_(algebra), first_(first), end_(end) {}

  // The value with variables for its norms if it is proved convex, and otherwise as it is.
  AffineForm lift(const AffineForm& value);
  // Variable first + k must be at least the norm of the forms of entry k.
  const std::vector<std::vector<AffineForm>>& norms() const { return norms_; }

 private:
  std::optional<int> variable_for(int node);

  Algebra& algebra_;
  int first_;
  int end_;
  std::map<int, int> variables_;  // by node
  std::vector<std::vector<AffineForm>> norms_;
};

}  // namespace kelley::expression
