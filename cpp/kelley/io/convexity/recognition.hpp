// Chooses the kind of function that stands for a simplified value.
#pragma once

#include "kelley/io/convexity/algebra.hpp"

namespace kelley::expression {

// The value multiplied out, if it is a polynomial and is best held as one.
std::optional<Polynomial> recognise_polynomial(const Algebra& algebra, const AffineForm& value);

// The value as a Cone or an Expression. If the rules do not prove it convex, it is probed within
// the box, which throws NonconvexError under this name, and is otherwise assumed convex.
std::shared_ptr<ConvexFunction> recognise_function(Algebra& algebra, const AffineForm& value,
                                                   std::span<const Interval> box,
                                                   const std::string& name);

// For "value <= 0" with one term h(f) beside a constant: an equivalent inequality that is a sum of
// convex terms, each of which can get its own cuts; otherwise the value. The two have the same
// gradient where they are zero, so duals and small violations are the same.
AffineForm separate_inequality(Algebra& algebra, const AffineForm& value);

}  // namespace kelley::expression
