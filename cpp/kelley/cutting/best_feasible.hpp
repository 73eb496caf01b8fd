// The best feasible point of a method whose trial points lie outside the feasible set.
#pragma once

#include "kelley/model/evaluation.hpp"

namespace kelley {

// Once a point inside the constraints is known, any trial point that satisfies the rows and bounds
// yields a feasible one, where the segment between the two crosses the boundary. A cut made there
// is a supporting hyperplane. Integrality is ignored.
class BestFeasible {
 public:
  // The model must outlive this.
  BestFeasible(const Model& model, double feasibility)
      : model_(&model), feasibility_(feasibility) {}

  // Replaces the solution's point if this one, or a point on the way to it, is feasible and better.
  // Returns the evaluation at the point on the way, if one was tried; it lasts until the next call.
  const Evaluation* offer(const Evaluation& point, Solution& solution);

  // At the solution's point, so that the final check needs no call of an oracle; or null.
  const Evaluation* best() const { return has_best_ ? &best_ : nullptr; }

 private:
  bool keep_if_best(const Evaluation& point, Solution& solution);
  void keep_if_deepest(const Evaluation& point);
  void step_back(const Evaluation& outside, bool is_cautious);

  const Model* model_;
  double feasibility_;
  bool has_best_ = false;
  Evaluation best_;
  Evaluation boundary_;
  Vector inner_x_;
  Vector inner_values_;
};

}  // namespace kelley
