// The rows of a conic program that stand for one cone or quadratic constraint of the model. A
// quadratic is the rotated cone |root x|^2 <= (b - a'x) * 2, for a square root of Q.
#pragma once

#include "kelley/barrier/free_variables.hpp"
#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/model/conic_function.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::barrier {

class ConeRows {
 public:
  // Memory that the cones of a program use in turn.
  struct Workspace {
    AffineMap map;
    DenseMatrix factor;
    Cholesky cholesky;
    std::vector<int> pattern;
    Vector dense_row;
  };

  // Appends the rows and their block, which this owns. The objective's cone also has the program's
  // last variable, as its epigraph. The rows are complete after write_frame(). `varying` says how a
  // quadratic's Q differs from that of earlier calls: if never, its root is kept.
  void load(const Model& model, int index, Varying varying, const FreeVariables& free,
            ConicProgram& program, Workspace& work);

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
  // A member's support may be narrower than that of the shared Q.
  struct Root {
    SparseMatrix rows;
    std::vector<int> support;
  };

  void reset_block(const ConicFunction& function, int first, int size);
  void append_rows(const FreeVariables& free, ConicProgram& program, Workspace& work);

  const ConvexFunction* function_ = nullptr;
  int index_ = 0;
  std::unique_ptr<ConeBlock> block_;
  // The function's own rows that the frame mixes, not scaled: one after another, each with an entry
  // for every column that any of them has, and then its constant.
  std::vector<double> mixed_;
  std::unique_ptr<Root> root_;  // of a quadratic
};

}  // namespace kelley::barrier
