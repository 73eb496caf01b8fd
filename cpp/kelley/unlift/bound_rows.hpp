// Rows with one entry become bounds.
#pragma once

#include "kelley/unlift/reduction.hpp"
#include "kelley/unlift/usage.hpp"

namespace kelley {

// Null unless there are enough of them. With integers, a row stays if its bound would be rounded.
std::unique_ptr<Reduction> turn_rows_into_bounds(const Model& model, const Usage& usage);

}  // namespace kelley
