// Sparse matrices from Python, which are not trusted, as rows in their canonical form.
#pragma once

#include "area.hpp"

namespace kelley::bindings {

// Of what kelley._arrays.as_compressed returns. Columns ascend, and no entry is zero.
SparseMatrix read_rows(py::handle matrix);

// The rows from `first` to `end` times the sign, as read-only parts for SparseMatrix._of_frozen.
py::tuple to_frozen_rows(const SparseMatrix& matrix, int first, int end, double sign = 1.0);

}  // namespace kelley::bindings
