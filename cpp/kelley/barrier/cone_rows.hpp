// The rows of a conic program that stand for one cone or quadratic constraint of the model. A
// quadratic is the rotated cone |root x|^2 <= (b - a'x) * 2, for a square root of Q.
#pragma once

#include "kelley/barrier/free_variables.hpp"
#include "kelley/model/conic_function.hpp"

namespace kelley::barrier {

class ConeRows {
 public:
  // Appends the rows and their block. The objective's cone also has the program's last variable, as
  // its epigraph. The rows are complete after write_frame().
  ConeRows(const Model& model, int index, const FreeVariables& free, ConicProgram& program);

  // Writes the rows that the block's frame mixes, in the program's scales.
  void write_frame(ConicProgram& program) const;
  bool rebalance(Pair& point, ConicProgram& program) {
    if (!block_->rebalance(point)) return false;
    write_frame(program);
    return true;
  }

  // The cut that the dual vector names need not touch the cone at the point, which is why it is
  // exact at the apex and in a certificate of infeasibility. A quadratic's is anchored as near to
  // `base` as the dual vector allows.
  void append_tangents(const ConicProgram& program, const Vector& z, const Vector& base,
                       std::vector<Tangent>& tangents) const;

 private:
  void append_rows(const AffineMap& map, const FreeVariables& free, ConicProgram& program);

  const ConvexFunction* function_;
  int index_;
  ConeBlock* block_ = nullptr;
  // The function's own rows that the frame mixes, not scaled: one after another, each with an entry
  // for every column that any of them has, and then its constant.
  std::vector<double> mixed_;
  SparseMatrix root_;
};

}  // namespace kelley::barrier
