// Weak duality on the user's own data. Any multipliers of the right signs make the Lagrangian a
// function below the objective on the feasible set; cuts make it affine; and its minimum over the
// variables' bounds is a bound on the optimum, however the multipliers were found.
#pragma once

#include "kelley/model/evaluation.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// A multiplier whose sign points at an infinite side counts as zero. A reduced cost that points at
// an infinite bound proves nothing, unless it is negligible (see tolerances.hpp).
class Proof {
 public:
  // A lower bound on the minimum over the continuous relaxation, or -infinity.
  double bound(const Evaluation& point, const Multipliers& multipliers);
  // The same over a smaller box, such as that of a node.
  double bound(const Evaluation& point, const Multipliers& multipliers, const Vector& lower,
               const Vector& upper);
  // Whether the multipliers prove that no point is feasible. For a linear model any point serves.
  bool proves_infeasible(const Evaluation& point, const Multipliers& multipliers);
  bool proves_infeasible(const Evaluation& point, const Multipliers& multipliers,
                         const Vector& lower, const Vector& upper);

  // The gradient of the affine Lagrangian of the last call: the multipliers of the bounds.
  const Vector& reduced_costs() const { return reduced_costs_; }

 private:
  void form_lagrangian(const Evaluation& point, const Multipliers& multipliers,
                       double objective_weight);
  void add_rows(const Evaluation& point, const Vector& multipliers);
  void sum_tangent_weights(const Model& model, const std::vector<Tangent>& tangents);
  bool has_tangents(int function) const;
  void add_term(double term);
  double minimize_over_box(const Evaluation& point, const Multipliers& multipliers,
                           const Vector& lower, const Vector& upper, double horizon);
  double column_size(const Evaluation& point, const Multipliers& multipliers, int j, double share);
  void measure_columns(const Evaluation& point, const Multipliers& multipliers);
  void add_own_terms(const ConvexFunction& function, double weight, const Vector& x);
  void measure_natural_sizes(const Evaluation& point, const Multipliers& multipliers);
  template <class Visitor>
  void for_each_minorant(const Evaluation& point, const Multipliers& multipliers,
                         const Visitor& visit);

  double value_ = 0.0;      // the Lagrangian at the point
  double magnitude_ = 0.0;  // the sum of the magnitudes of its terms
  double objective_weight_ = 0.0;
  Vector reduced_costs_;
  Vector row_weights_;
  Vector tangent_weights_;  // summed by function, the objective first; empty without tangents
  // Three sizes of each column (see column_size), each empty until this Lagrangian needs it.
  Vector column_sizes_;
  Vector own_sizes_;
  Vector natural_sizes_;
  Vector column_reaches_;
  Vector gradient_;
  Vector local_x_;
};

// Whether the objective falls without end along the ray, from any feasible point.
bool is_improving_ray(const Model& model, const Vector& ray);

}  // namespace kelley
