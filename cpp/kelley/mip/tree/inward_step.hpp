// Moves a point that lies on some rows to just inside them, where no rounding can make it break
// one.
#pragma once

#include "kelley/model/model.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

// Moves the model's continuous variables, within their bounds, until each row has about `margin`
// times its terms to spare. Returns whether x has moved; it promises nothing more.
bool step_inside(const LinearRows& rows, const Model& model, double margin, Vector& x);

}  // namespace kelley
