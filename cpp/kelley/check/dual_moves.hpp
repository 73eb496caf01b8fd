// The ways in which the multipliers of a proof can change, and what each does to the reduced costs.
//
// A move of length one changes a multiplier by its own size, so short moves keep every sign. The
// moves form a linear system with an equation for each variable, and after those some that keep a
// cone's dual vector in its cone and the objective's weights at a sum of one.
#pragma once

#include "kelley/model/conic_function.hpp"
#include "kelley/model/evaluation.hpp"

namespace kelley {

// A least-squares solve cannot see a move that is a smaller fraction of the terms of its columns
// than this. So none is made smaller: it is then still used only where no other will do.
inline constexpr double min_visible_move = 1e-5;

class DualMoves {
 public:
  // Every function with a weight must be listed among the tangents. `column_terms` are those of the
  // Lagrangian, and `gap` is how much the bound may lose. The multipliers must outlive this.
  DualMoves(const Evaluation& point, const Multipliers& multipliers, const Vector& column_terms,
            double gap);

  // Lets one equation miss its target, by about `size`.
  void add_slack(int equation, double size);

  // A row for each move, and a column for each equation.
  const SparseMatrix& effects() const { return effects_; }
  // The anchors that are points all move by one step d, which changes the reduced costs by the
  // Hessian of the Lagrangian times d. This is the lower triangle of that Hessian.
  const std::vector<Triplet>& curvature() const { return curvature_; }

  // The multipliers after moves of these lengths, and that step.
  Multipliers apply(const Vector& lengths, const Vector& step) const;

 private:
  struct RowMove {
    int row;
    int move;
    double size;
  };
  struct CutMove {
    const Tangent* tangent;
    int move;
    double size;
  };
  // One move scales z, and each of the next changes one entry.
  struct ConeMoves {
    int function;
    int first_move;
    Vector z;
    Vector sizes;
    double factor = 1.0;  // of the move that scales z
  };

  void add_row(int i);
  void add_cut(const Tangent& tangent);
  void add_cone(ConeMoves& cone, double gap);
  double visible_factor(const ConvexFunction& function, double weight) const;
  void add_effect(const ConvexFunction& function, const double* local, double factor);
  void add_weight_effect(int function, double weight);

  const Evaluation& point_;
  const Model& model_;
  const Multipliers& multipliers_;
  const Vector& column_terms_;
  SparseMatrix effects_;
  std::vector<Triplet> curvature_;
  std::vector<RowMove> rows_;
  std::vector<CutMove> cuts_;
  std::vector<ConeMoves> cones_;
  Vector x_;
  Vector gradient_;
};

}  // namespace kelley
