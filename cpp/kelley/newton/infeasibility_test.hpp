// Turns the weights of Newton rounds that do not settle into a certificate of infeasibility.
//
// Where the constraints do not meet, the weights grow towards multipliers under which the sum of
// the constraints is positive everywhere. The certificate also needs the point that minimises that
// sum, which is the master's solution once its cuts and the objective are taken out.
#pragma once

#include "kelley/check/proof.hpp"
#include "kelley/newton/curvature.hpp"

namespace kelley {

class InfeasibilityTest {
 public:
  // Returns whether the certificate holds. If so, `at` and multipliers() are it.
  bool run(const Evaluation& point, const ActiveSetQp& master, Curvature& curvature,
           Monitor& monitor, Evaluation& at);
  const Multipliers& multipliers() const { return multipliers_; }

 private:
  double sum_constraints(const Evaluation& point);

  ActiveSetQp program_;
  Multipliers multipliers_;
  Proof proof_;
  Vector x_;
  Vector gradient_;
};

}  // namespace kelley
