// The natural unit of each variable, which is the same length however the caller has scaled the
// variables and rows. A test that weighs one variable against another needs it.
#pragma once

#include "kelley/model/model.hpp"

namespace kelley {

// Powers of two in which the coefficients of each row, each function and the objective are as
// near to each other and to their right side as they can be, by least squares on their logarithms
// (Curtis and Reid). Bounds have no say, since they often stand in for infinity. A variable that
// appears beside no other has the unit 1. This takes up to forty passes over the data.
Vector natural_units(const Model& model);

// One, unless the whole point is smaller.
double quantity_of(const Vector& x);

// The largest coefficient of the function, once its variables are in these units.
double size_in_units(const ConvexFunction& function, const Vector& units);

}  // namespace kelley
