// The range of a row's activity, the sum of a[j] * x[j], over a box of x.
#pragma once

#include <cmath>

#include "kelley/base/interval.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// The minimum of coefficient * x[j] over the box. The coefficient must not be zero.
inline double min_term(double coefficient, int j, const Vector& lower, const Vector& upper) {
  return coefficient * (coefficient > 0.0 ? lower[j] : upper[j]);
}

inline Interval activity_range(SparseRow row, const Vector& lower, const Vector& upper) {
  Interval range{0.0, 0.0};
  for (int k = 0; k < row.size(); ++k) {
    if (row.values[k] == 0.0) continue;
    const int j = row.indices[k];
    const Interval term = Interval{lower[j], upper[j]}.times(row.values[k]);
    range.lower += term.lower;
    range.upper += term.upper;
  }
  return range;
}

// One end of such a range, or the slack that it leaves to a side. Infinite terms are counted and
// not added, so that any one term can be taken out again: what is left bounds that term's variable.
// `Sum` is double, or a more accurate type with += that converts to it.
template <class Sum = double>
struct ActivityBound {
  Sum finite{};
  double magnitude = 0.0;  // of the finite terms, to which the rounding error is proportional
  int infinite_terms = 0;

  void add(double term) {
    if (std::isinf(term)) {
      ++infinite_terms;
    } else {
      finite += term;
      magnitude += std::abs(term);
    }
  }
  // Both give NaN, which fails every comparison, for a sum that is infinite.
  double total() const { return infinite_terms == 0 ? static_cast<double>(finite) : not_a_number; }
  double without(double term) const {
    if (infinite_terms != (std::isinf(term) ? 1 : 0)) return not_a_number;
    Sum rest = finite;
    if (infinite_terms == 0) rest += -term;
    return static_cast<double>(rest);
  }
};

struct ActivityBounds {
  ActivityBound<> minimum;
  ActivityBound<> maximum;

  void add(Interval term) {
    minimum.add(term.lower);
    maximum.add(term.upper);
  }
};

}  // namespace kelley
