// The product w'[A I] over the nonbasic variables. For a row w of inverse(B) it is the pivot row.
#pragma once

#include "kelley/simplex/sparse/factored_basis.hpp"

namespace kelley {

class TableauRow {
 public:
  struct Entry {
    int variable;
    double value;
  };

  // Goes by the rows that have a weight, or by columns if those are most of the matrix.
  void compute(const ScaledProgram& program, const FactoredBasis& basis,
               const IndexedVector& weights);
  void clear() { count_ = 0; }
  std::span<const Entry> entries() const { return {entries_.data(), count_}; }

 private:
  std::vector<Entry> entries_;
  std::size_t count_ = 0;
  std::vector<double> sums_;  // zero between calls
};

}  // namespace kelley
