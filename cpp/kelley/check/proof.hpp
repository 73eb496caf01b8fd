// Weak duality on the user's own data. Any multipliers of the right signs make the Lagrangian a
// function below the objective on the feasible set; cuts make it affine; and its minimum over the
// variables' bounds is a bound on the optimum, however the multipliers were found.
#pragma once

#include "kelley/model/evaluation.hpp"
#include "kelley/model/solution.hpp"

namespace kelley {

// A multiplier whose sign points at an infinite side counts as zero. A reduced cost that points at
// an infinite bound proves nothing, unless it is rounding error (see box_minimum.hpp).
class Proof {
 public:
  // A lower bound on the minimum over the continuous relaxation, or -infinity.
  double bound(const Evaluation& point, const Multipliers& multipliers);
  // The same over a smaller box, such as that of a node.
  double bound(const Evaluation& point, const Multipliers& multipliers, const Vector& lower,
               const Vector& upper);
  // Whether the multipliers prove that no point is feasible. For a linear model any point serves.
  bool proves_infeasible(const Evaluation& point, const Multipliers& multipliers) {
    return infeasibility_margin(point, multipliers) > 0.0;
  }
  // The minimum of the Lagrangian without the objective, less what rounding could fake of it.
  double infeasibility_margin(const Evaluation& point, const Multipliers& multipliers);

  // The rest describe the Lagrangian of the last call, and take that call's arguments.

  // Its gradient: the multipliers of the bounds.
  const Vector& reduced_costs() const { return reduced_costs_; }
  // Its value at the point.
  double value() const { return value_; }
  // What the bound would be if each variable could move only by its own size. It proves nothing,
  // but tells a route when its multipliers are worth refining.
  double estimate(const Evaluation& point) const;
  // For each reduced cost, the sum of the magnitudes of its terms.
  const Vector& column_terms(const Evaluation& point, const Multipliers& multipliers);
  // The same for the value.
  double magnitude(const Evaluation& point, const Multipliers& multipliers);

 private:
  void form_lagrangian(const Evaluation& point, const Multipliers& multipliers,
                       double objective_weight);
  void add_rows(const Evaluation& point, const Vector& multipliers);
  void sum_tangent_weights(const Model& model, const std::vector<Tangent>& tangents);
  bool has_tangents(int function) const;
  double weight_of(const Tangent& tangent) const;
  // Of a certificate's slopes that counted as zero, beside the terms that drive it.
  double largest_forgiven(const Model& model, double minimum) const;
  Vector driving_terms(const Model& model, double minimum) const;
  void find_anchor_sizes(const Model& model, const std::vector<Tangent>& tangents);
  void add_terms(const ConvexFunction& function, double weight, const Vector& anchor);
  double minimize_over_box(const Evaluation& point, const Multipliers& multipliers,
                           const Vector& lower, const Vector& upper);

  double value_ = 0.0;
  double objective_weight_ = 0.0;
  std::vector<int> forgiven_;  // the columns of a certificate whose slopes counted as zero
  Vector reduced_costs_;
  Vector row_weights_;
  Vector tangent_weights_;  // summed by function, the objective first; empty without tangents
  Vector column_terms_;     // empty until this Lagrangian needs them
  Vector anchor_sizes_;     // how far out the tangents of quadratics are taken, on average
  double constant_terms_ = 0.0;
  Vector gradient_;
  Vector local_x_;
};

// How far the point's objective may be from the optimum, given a bound that the multipliers prove.
// A point that uses its tolerance gains from that, so its violations count at the multipliers'
// prices: however many they are, they do not add up unseen.
double optimality_error(const Evaluation& point, const Multipliers& multipliers, double bound);

}  // namespace kelley
