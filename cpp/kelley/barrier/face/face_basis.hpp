// A sparse basis for one part, whose first vectors span the face and whose others are unit vectors.
// It turns each matrix S into P'SP, which is semidefinite exactly if S is.
#pragma once

#include "kelley/barrier/face/free_direction.hpp"

namespace kelley::barrier::face {

// Coefficients below this, in the scaled units of the parts, are what is left of a cancellation.
inline constexpr double cancelled_entry = 1e-13;

// Invariant: vector p is one at index pivots[p], where the face's other vectors are zero.
class FaceBasis {
 public:
  explicit FaceBasis(const Eigenspaces& spaces);

  int order() const { return static_cast<int>(pivots_.size()); }
  int face_order() const { return face_order_; }
  int pivot(int p) const { return pivots_[p]; }
  // P, with a row for each index.
  const SparseMatrix& matrix() const { return matrix_; }
  // The triangle of P'SP, from that of S. Counts its work.
  Vector transform(SparseRow triangle) const;

 private:
  int face_order_;
  std::vector<int> pivots_;
  SparseMatrix matrix_;
};

}  // namespace kelley::barrier::face
