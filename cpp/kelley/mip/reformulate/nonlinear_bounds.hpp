// The bounds that a nonlinear constraint puts on its variables once a binary in it has a value: the
// box around the set that this alternative of a disjunction stands for.
#pragma once

#include "kelley/mip/domain.hpp"
#include "kelley/mip/formulation.hpp"

namespace kelley {

// No point of the box that satisfies the constraints is lost.
class NonlinearBounds {
 public:
  // The formulation outlives this.
  explicit NonlinearBounds(const Formulation& formulation);

  // Narrows the domain by the constraints in which the binary stands, and propagates. Returns false
  // if no point is left.
  bool narrow(int binary, Domain& domain);
  std::int64_t work() const { return work_; }  // in the units of Domain::work()

 private:
  bool narrow_by_squares(const NonlinearConstraint& constraint, Domain& domain);
  bool narrow_by_function(const NonlinearConstraint& constraint, Domain& domain);
  double min_value(const NonlinearConstraint& constraint, int k, Interval range);
  double last_within(const NonlinearConstraint& constraint, int k, Interval range, double direction,
                     double level);
  double evaluate(const NonlinearConstraint& constraint, int k, double value);

  const Formulation& formulation_;
  ConstraintEvaluator evaluator_;
  std::vector<std::vector<int>> constraints_of_;  // by integer variable
  Vector point_;
  Vector gradient_;
  std::int64_t work_ = 0;
};

}  // namespace kelley
