// The order in which a sparse symmetric matrix is eliminated, and the pattern of its factor.
#pragma once

#include <vector>

#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// Consecutive columns of the factor that share one pattern, and so form a dense panel.
struct Supernode {
  int first;
  int width;
  int height;              // the count of its rows, of which the first `width` are its own columns
  std::ptrdiff_t pattern;  // where those rows start in Elimination::rows
};

struct Elimination {
  std::vector<int> positions;  // of each row of the matrix; everything below is in that order
  std::vector<Supernode> supernodes;
  std::vector<int> owners;  // the supernode of each column
  std::vector<int> rows;    // ascending within a supernode
};

// `lower` holds the entries left of the diagonal. The order is by minimum degree, which leaves
// dense rows to the end, with two exceptions. Each row from `first_late` on comes after the rows
// that it names. And the rows marked `early` come first where that costs little, since another
// row's pivot is tiny until they have been added to it.
Elimination plan_elimination(const SparseMatrix& lower, int first_late, std::vector<bool> early);

}  // namespace kelley
