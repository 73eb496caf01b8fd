// Weights y on the rows of a scaled program prove it infeasible if -y'[A I] z is positive for every
// z within the bounds, since a feasible z makes it zero.
#pragma once

#include "kelley/simplex/sparse/factored_basis.hpp"

namespace kelley {

class FarkasCertificate {
 public:
  enum class Strength {
    none,
    // It proves infeasibility only if coefficients too small to pivot on are taken for zero.
    doubtful,
    sound,
  };

  // Takes y with B'y = `target`, refined, and judges it on the program's own data, so that the
  // verdict does not rest on the accuracy of the factors.
  Strength form(const ScaledProgram& program, FactoredBasis& basis, const IndexedVector& target);
  const std::vector<double>& weights() const { return weights_; }

 private:
  void add_solution(FactoredBasis& basis, double unit);
  Strength judge(const ScaledProgram& program);

  std::vector<double> weights_;
  std::vector<double> slopes_;
  IndexedVector change_;
};

}  // namespace kelley
