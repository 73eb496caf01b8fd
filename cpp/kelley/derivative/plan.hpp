// What is worked out once for a batch, from one of its members, and then only read. No choice of a
// method rests on anything but this and the member itself, so none depends on the threads.
#pragma once

#include "kelley/model/problem_data.hpp"

namespace kelley::derivative {

// The dense factorisation is the faster up to this many free variables whatever the pattern, and
// beyond that if this fraction of the entries is nonzero.
inline constexpr int max_small_order = 48;
inline constexpr double min_dense_fill = 0.12;

struct Plan {
  Plan(const ProblemData& data, const Model& model);

  std::ptrdiff_t members;
  bool shares_rows;
  double nonzeros = 0.0;  // of the rows and the functions
  // Whether the members are sparse and large, so that they had better share one analysis.
  bool lists_all = false;
  // Shared rows that were given as a dense array, though most of their entries are zero.
  std::optional<SparseMatrix> sparse_rows;
  Vector units;  // of the variables; empty if each member finds its own
  // Of the variables and then the rows, if a SharedProgram may pay. Else they are empty.
  Vector lower;
  Vector upper;
};

}  // namespace kelley::derivative
