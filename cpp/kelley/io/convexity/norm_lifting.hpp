// Takes the kinks out of convex expressions: a norm or absolute value gives way to a new variable.
#pragma once

#include <map>

#include "kelley/io/convexity/spare_variables.hpp"

namespace kelley::expression {

// The rules prove a function convex only if it never falls as a norm in it grows. So f(|y|) <= 0
// holds exactly if f(s) <= 0 for some s >= |y|: a smooth function, and a cone or two rows.
class NormLifting {
 public:
  NormLifting(Algebra& algebra, SpareVariables& spares) : algebra_(algebra), spares_(spares) {}

  // The value with variables for its norms if it is proved convex, and otherwise as it is.
  AffineForm lift(const AffineForm& value);

 private:
  std::optional<int> variable_for(int node);

  Algebra& algebra_;
  SpareVariables& spares_;
  std::map<int, int> variables_;  // by node
};

}  // namespace kelley::expression
