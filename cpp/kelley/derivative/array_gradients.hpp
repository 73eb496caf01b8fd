// The gradient of a loss in a matrix of the data, from the adjoints.
//
// A shared matrix gets the sum over the members, which is taken in their order whatever the
// threads.
#pragma once

#include "kelley/derivative/adjoints.hpp"

namespace kelley::derivative {

enum class Role : std::uint8_t {
  map,          // row i multiplies x in entry `first_entry` + i: y x' + z u'
  linear_part,  // the a of the quadratic at that entry, or the cost, as one row: -(y x + z u)'
  curvature,    // its Q: -(y xx' + z ux' + z xu') / 2
};

struct MatrixGradient {
  Role role = Role::map;
  std::ptrdiff_t first_entry = 0;
  int rows = 0;  // of one member; there is a column for each variable
  bool is_shared = true;
  // The pattern of a sparse matrix, with each member's rows below those of the one before. Null for
  // a dense one.
  const int* starts = nullptr;
  const int* indices = nullptr;
  double* values = nullptr;  // to be written, in the matrix's own order
};

// Interruption is as in find_adjoints.
void write_gradient(const Adjoints& adjoints, const MatrixGradient& gradient, int threads,
                    const std::function<bool()>& interrupted);

}  // namespace kelley::derivative
