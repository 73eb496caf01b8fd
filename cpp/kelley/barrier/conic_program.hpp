// The numbers that the barrier method works on:
//
//   minimise 1/2 x'Px + q'x  subject to  Ax + s = b,  s in K.
//
// The rows come in the order: equalities (s = 0), bounds, inequalities, smooth constraints (all
// s >= 0), cones.
#pragma once

#include "kelley/barrier/cone_block.hpp"

namespace kelley::barrier {

// The power of two nearest to size^-exponent, or one where there is nothing to scale.
double factor_for(double size, double exponent = 1.0);

struct ConicProgram {
  SparseMatrix hessian;  // P: the lower triangle and the diagonal
  Vector cost;           // q
  SparseMatrix rows;     // A
  Vector sides;          // b
  int first_bound = 0;
  int first_inequality = 0;
  int first_smooth = 0;
  int first_conic = 0;
  ConeBlocks blocks;  // the orthant, and then the cones

  // The model's x is column scale * x; rows and the objective are the model's times their scales.
  Vector column_scales;
  Vector row_scales;
  double objective_scale = 1.0;

  int variable_count() const { return rows.columns; }
  int row_count() const { return rows.rows(); }

  // result += factor * Px.
  void add_hessian_product(const Vector& x, double factor, Vector& result) const;
  // primal = Ax + s - b and dual = Px + A'z + q.
  void residuals(const Vector& x, const Pair& point, Vector& primal, Vector& dual) const;
  // The latter alone, and for each entry the sum of the magnitudes of its terms.
  void dual_residual(const Vector& x, const Vector& z, Vector& dual, Vector& terms) const;
  // Ruiz's equilibration of [P A'; A 0], starting from these units of the variables. All factors
  // are powers of two, so it rounds nothing.
  void equilibrate(const Vector& units);

 private:
  void measure_sizes(Vector& column_sizes, Vector& row_sizes) const;
  void find_row_factors(Vector& sizes, double (*factor_of)(double)) const;
  void rescale(const Vector& column_factors, const Vector& row_factors, double objective_factor);

  Vector by_column_, by_row_;
  mutable Vector dual_sizes_;
};

}  // namespace kelley::barrier
