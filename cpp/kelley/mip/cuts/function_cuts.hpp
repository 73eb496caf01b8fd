// Cuts for the nonlinear constraints that are known only by their values and subgradients.
#pragma once

#include "kelley/mip/formulation.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Functions are evaluated only within the range of their arguments, and no cut comes from outside
// a domain. Once the monitor says stop, no oracle is called.
class FunctionCuts {
 public:
  FunctionCuts(const Formulation& formulation, Monitor& monitor);

  // Constraints are named by their position. A tangent inside the range, and with `at_ends` one at
  // each finite end of a single argument.
  void seed(int c, bool at_ends, std::vector<LinearForm>& cuts);
  // The best cut for x, violated or not. A positive step says that the one argument moves on a
  // lattice with that spacing.
  std::optional<LinearForm> cut_at(int c, const Vector& x, double step);
  // After cut_at(): the other cuts of a cone that has more than one to offer there.
  void append_further_cuts(int c, std::vector<LinearForm>& cuts);

 private:
  struct Memory {
    std::vector<Interval> ranges;
    Vector good_point;  // empty until one is found where value and gradient are moderate
    double good_slope = 1.0;
    double off_value = 0.0;
  };

  bool evaluate(const NonlinearConstraint& constraint, const Vector& point);
  void append_anchored(int c, const std::vector<Vector>& anchors, std::vector<LinearForm>& cuts);
  bool find_good_point(int c);
  LinearForm cut_from(int c, const Vector& point) const;
  std::optional<LinearForm> secant(int c, double step);
  std::optional<LinearForm> step_back(int c, const Vector& x);

  const Formulation& formulation_;
  Monitor& monitor_;
  ConstraintEvaluator evaluator_;
  std::vector<Memory> memories_;
  Vector target_;
  Vector trial_;
  // Of the last evaluation.
  double value_ = 0.0;
  Vector gradient_;
};

}  // namespace kelley
