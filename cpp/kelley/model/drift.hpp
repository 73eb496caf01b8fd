// The rate of change of a linear form along a ray, judged beside the size of its terms, so that no
// scaling of rows or variables changes the verdict.
#pragma once

#include <cmath>

#include "kelley/linalg/dense.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {

struct Drift {
  double sum = 0.0;
  double magnitude = 0.0;

  Drift() = default;
  Drift(const Vector& coefficients, const Vector& direction) {
    for (int j = 0; j < coefficients.size(); ++j) add(coefficients[j] * direction[j]);
  }
  void add(double term) {
    sum += term;
    magnitude += std::abs(term);
  }
  bool rises() const { return sum > tolerance::ray * magnitude; }
  bool falls() const { return sum < -tolerance::ray * magnitude; }
  bool is_zero() const { return !rises() && !falls(); }
  bool hides(double term) const { return std::abs(term) < tolerance::hidden_by_sum * magnitude; }
  bool cancels() const { return hides(sum); }
};

}  // namespace kelley
