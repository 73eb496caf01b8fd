// A small model with semidefinite constraints as one dense matrix inequality:
//
//   minimise cost'w  subject to  constants + map w is positive semidefinite.
//
// Each bound and each side of a row is a block of order one. Fixed variables and equations are
// eliminated, and w is what is left of x, scaled.
#pragma once

#include "kelley/barrier/small/block_diagonal.hpp"
#include "kelley/model/model.hpp"
#include "kelley/model/solution.hpp"

namespace kelley::barrier {

// It keeps its memory from one model to the next.
class MatrixInequality {
 public:
  // Returns false if the model is of another kind, or large enough for sparsity to pay.
  bool load(const Model& model);
  void restore_point(const Vector& w, Vector& x);
  // From a dual matrix with map'z = cost.
  void restore_multipliers(const Vector& z, Multipliers& multipliers);
  // The model's objective, and a change in it.
  double objective(const Vector& w) const;
  double in_model_units(double change) const { return change / cost_scale_; }

  BlockDiagonal shape;
  DenseMatrix map;  // a row for each entry of the shape
  Vector constants;
  Vector cost;

 private:
  struct Side {
    int row;  // of the model, or -1 for a bound
    double sign;
  };
  struct Equation {
    int row;
    int pivot;  // -1 if it depends on earlier ones
  };

  bool is_small(const Model& model) const;
  void append_blocks();
  void append_sides();
  void append_equations();
  void write_row(int i, double sign, double side, double* target) const;
  void fold_fixed_variables();
  void eliminate_equations();
  bool choose_columns();
  void scale_blocks();
  void restore_equations(Multipliers& multipliers);

  const Model* model_ = nullptr;
  // Affine functions of x, with the constant last: the shape's entries, the objective, and the
  // equations. Elimination leaves each function's multiple of an equation in its pivot's column.
  DenseMatrix functions_;
  int objective_row_ = 0;
  std::vector<Side> sides_;
  std::vector<Equation> equations_;
  std::vector<char> is_eliminated_;
  std::vector<int> columns_;
  Vector column_scales_;
  Vector block_scales_;
  double cost_scale_ = 1.0;
  Vector weights_;
  Vector work_;
};

}  // namespace kelley::barrier
