// A model as the barrier method sees it, scaled and without its fixed variables:
//
//   minimise 1/2 x'Px + q'x  subject to  Ax + s = b,  s in K.
//
// The rows come in the order: equalities (s = 0), bounds, inequalities, smooth constraints (all
// s >= 0), cones. A quadratic constraint is a rotated second-order cone, and a norm as the
// objective has an epigraph variable. Any other smooth function is present through its expansion at
// the point of the last expand_at().
#pragma once

#include <optional>

#include "kelley/barrier/cone_block.hpp"
#include "kelley/model/conic_function.hpp"
#include "kelley/model/model.hpp"

namespace kelley::barrier {

class ConicForm {
 public:
  // `start` is a point of the model within its bounds, where every function is finite. Constraints
  // on fixed variables alone are dropped if they hold within `feasibility`. The scaling starts from
  // `units`, which are powers of two for the model's variables, unless that is empty.
  ConicForm(const Model& model, const Vector& start, bool has_objective, double feasibility,
            const Vector& units = {});

  int variable_count() const { return static_cast<int>(start_.size()); }
  int row_count() const { return rows_.rows(); }
  int first_bound() const { return first_bound_; }
  int first_inequality() const { return first_inequality_; }
  int first_smooth() const { return first_smooth_; }
  int first_conic() const { return first_conic_; }
  const SparseMatrix& hessian() const { return hessian_; }  // P: lower triangle and diagonal
  const Vector& cost() const { return cost_; }              // q
  const SparseMatrix& rows() const { return rows_; }        // A
  const Vector& sides() const { return sides_; }            // b
  const Vector& start() const { return start_; }
  const ConeBlocks& blocks() const { return blocks_; }

  bool has_smooth_functions() const { return !smooth_.empty(); }
  // Changes the numbers in P, q, A and b, and never their patterns. Returns false, and leaves them
  // undefined, if x is outside a function's domain.
  bool expand_at(const Vector& x, const Vector& z);
  // Lets each cone change its frame (see ConeBlock), which changes numbers in A and b.
  void rebalance(Pair& point);
  // primal = Ax + s - b and dual = Px + A'z + q.
  void residuals(const Vector& x, const Pair& point, Vector& primal, Vector& dual) const;

  // Back to the model. The point is moved into its bounds.
  void restore_point(const Vector& x, Vector& model_x) const;
  void restore_direction(const Vector& x, Vector& direction) const;
  // A quadratic constraint's tangent is anchored as near to `base` as its dual vector allows.
  void restore_multipliers(const Vector& model_x, const Vector& base, const Vector& z,
                           Multipliers& multipliers) const;

 private:
  struct LinearRow {
    int row;
    int model_row;
    double sign;
  };
  struct ConicRows {
    int function;
    ConeBlock* block;
    // The function's own rows that the frame mixes, not scaled: one after another, each with an
    // entry for every column that any of them has, and then its constant.
    std::vector<double> mixed = {};
    SparseMatrix root = {};  // of a quadratic constraint, which is |root x|^2 <= (b - a'x) * 2
  };
  struct SmoothFunction {
    int function;
    int row;                 // -1 for the objective
    std::vector<int> slots;  // in P, of the function's curvature; -1 for a fixed variable
  };

  void add_linear_rows(bool equalities, double feasibility);
  void add_bounds();
  void add_constraints(double feasibility);
  void add_smooth_constraint(int index);
  void add_cone(int index);
  void add_quadratic_cone(int index);
  void add_conic_rows(int index, const AffineMap& map, std::unique_ptr<ConeBlock> block);
  void write_frame(const ConicRows& cone);
  void add_objective();
  void locate_curvature(std::vector<Triplet> entries);
  void add_term(int model_variable, double coefficient);
  void finish_row(double side);
  bool expand(const SmoothFunction& smooth, const Vector& x, double weight);
  void equilibrate();
  void measure_sizes(Vector& column_sizes, Vector& row_sizes) const;
  void rescale(const Vector& column_factors, const Vector& row_factors, double objective_factor);
  Vector restore_dual_vector(const ConicRows& cone, const Vector& z) const;

  const Model& model_;
  bool has_objective_;
  std::vector<int> variables_;  // the model's index of each, but for a last one for the epigraph
  std::vector<int> columns_;    // the inverse, with -1 for a fixed variable
  Vector model_point_;          // holds the fixed values
  Vector start_;
  Vector units_;  // of the model's variables

  SparseMatrix hessian_;
  Vector cost_;
  SparseMatrix rows_;
  Vector sides_;
  int first_bound_ = 0;
  int first_inequality_ = 0;
  int first_smooth_ = 0;
  int first_conic_ = 0;
  double fixed_activity_ = 0.0;  // of the row that is being built

  std::vector<LinearRow> linear_rows_;
  ConeBlocks blocks_;
  std::vector<ConicRows> cones_;
  std::vector<SmoothFunction> smooth_;
  std::vector<double> constant_hessian_;  // P and q without the smooth functions
  Vector constant_cost_;
  Vector gradient_;
  std::vector<Triplet> curvature_;

  // The model's x is column scale * x; rows and the objective are the model's times their scales.
  Vector column_scales_;
  Vector row_scales_;
  double objective_scale_ = 1.0;
};

// Whether the barrier method knows this function only by its derivatives.
bool is_smooth(const Model& model, int function);

}  // namespace kelley::barrier
