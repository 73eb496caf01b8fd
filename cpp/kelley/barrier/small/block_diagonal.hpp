// The algebra of block-diagonal matrices whose blocks are so small that a call into a kernel would
// cost more than its work. A matrix is a vector: each block by rows, unpadded, one after another.
#pragma once

#include <vector>

#include "kelley/linalg/dense.hpp"

namespace kelley::barrier {

class BlockDiagonal {
 public:
  static constexpr int max_order = 24;
  struct Block {
    int first;
    int order;
  };

  void clear();
  // Returns the place of its first entry.
  int append(int order);
  const std::vector<Block>& blocks() const { return blocks_; }
  int size() const { return size_; }
  int degree() const { return degree_; }

  void assign_identity(double factor, Vector& result) const;
  // No argument may be the result.
  void multiply(const Vector& left, const Vector& right, Vector& result) const;
  void symmetrize(Vector& matrix) const;
  // Returns false if the matrix is not positive definite.
  bool invert(const Vector& matrix, Vector& result) const;
  // The longest of a few fixed steps, up to one, that leaves the matrix well inside the cone, or
  // zero. A few factorisations are cheaper than an eigenvalue.
  double longest_step(const Vector& matrix, const Vector& change) const;

 private:
  std::vector<Block> blocks_;
  int size_ = 0;
  int degree_ = 0;
};

}  // namespace kelley::barrier
