// Sparse rows and stacks of cones, as they cross to and from Python.
#pragma once

#include "area.hpp"
#include "kelley/model/cone_stack.hpp"

namespace kelley::bindings {

// Of a kelley._sparse.SparseMatrix, or of a SparseStack, which has rows for each member. The caller
// keeps the object alive.
SparseRows view_rows(py::handle matrix);

// If the functions begin with many cones of one kind, removes those and returns the tuple
// (kind, map, shift, heads, exponents). An exponential or power cone is taken even alone.
std::optional<py::tuple> take_stack(
    std::span<const std::shared_ptr<const ConvexFunction>>& functions, int variables);

}  // namespace kelley::bindings
