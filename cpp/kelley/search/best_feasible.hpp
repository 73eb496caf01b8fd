// The best feasible point of a method whose trial points lie outside the feasible set.
#pragma once

#include "kelley/model/evaluation.hpp"

namespace kelley {

// Once a point inside the constraints is known, any trial point that satisfies the rows and bounds
// yields a feasible one: by convexity, the chord between the two is feasible up to where the
// constraints' values, interpolated linearly, reach zero. Integrality is ignored.
class BestFeasible {
 public:
  // The model must outlive this.
  BestFeasible(const Model& model, double feasibility)
      : model_(&model), feasibility_(feasibility) {}

  // Replaces the solution's point if x, or a point on the way to it, is feasible and better.
  void offer(const Vector& x, Solution& solution);

 private:
  bool keep_if_best(Solution& solution);

  const Model* model_;
  double feasibility_;
  double objective_ = infinity;
  Evaluation point_;
  Vector inner_x_;
  Vector inner_values_;
};

}  // namespace kelley
