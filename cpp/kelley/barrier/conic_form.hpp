// A model as a conic program, scaled and without its fixed variables, and the way back. A norm as
// the objective gets an epigraph variable.
#pragma once

#include "kelley/barrier/cone_rows.hpp"
#include "kelley/barrier/smooth_terms.hpp"
#include "kelley/barrier/symmetric_blocks.hpp"
#include "kelley/model/variation.hpp"

namespace kelley::barrier {

// It keeps its memory from one model to the next, and no number but the roots of shared Q's.
class ConicForm : public ConicProgram {
 public:
  // If there is a variation, it outlives this and describes all of the models.
  explicit ConicForm(const Variation* variation = nullptr) : variation_(variation) {}
  ConicForm(const ConicForm&) = delete;
  ConicForm& operator=(const ConicForm&) = delete;

  // `start` is a point of the model within its bounds, where every function is finite. Constraints
  // on fixed variables alone are dropped if they hold within `feasibility`. The scaling starts from
  // `units`, which are powers of two for the model's variables, unless that is empty.
  void load(const Model& model, const Vector& start, bool has_objective, double feasibility,
            const Vector& units = {});

  const Vector& start() const { return start_; }

  bool has_smooth_functions() const { return !smooth_.terms().empty(); }
  // Returns false if x is outside a function's domain (see SmoothTerms).
  bool expand_at(const Vector& x, const Vector& z);
  // Lets each cone change its frame (see ConeBlock), which changes numbers in A and b. Returns
  // whether any did.
  bool rebalance(Pair& point);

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

  void add_linear_rows(bool equalities, double feasibility);
  void add_bounds();
  void add_constraints(double feasibility);
  void add_cone(int function);
  void add_objective(bool has_objective);

  const Variation* variation_;
  const Model* model_ = nullptr;
  FreeVariables free_;
  Vector start_;
  std::vector<LinearRow> linear_rows_;
  OrthantBlock orthant_;
  std::vector<ConeRows> cone_store_;  // by function, with the objective's first
  std::vector<ConeRows*> cones_;      // those that this model has
  SmoothTerms smooth_{free_};

  // Only for load().
  ConeRows::Workspace cone_work_;
  std::vector<int> conic_functions_;
  std::vector<Triplet> hessian_entries_;
  Vector column_units_;
  Vector zero_duals_;
};

}  // namespace kelley::barrier
