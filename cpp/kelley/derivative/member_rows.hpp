// One member's row of each table of the adjoints.
#pragma once

#include <cmath>

#include "kelley/derivative/adjoints.hpp"

namespace kelley::derivative {

class MemberRows {
 public:
  MemberRows(const Adjoints& adjoints, std::ptrdiff_t member)
      : x(adjoints.points + member * 2 * padded(adjoints.variables)),
        u(x + padded(adjoints.variables)),
        duals(adjoints.duals + member * adjoints.entries),
        responses(adjoints.responses + member * adjoints.entries),
        lower(adjoints.lower + member * adjoints.variables),
        upper(adjoints.upper + member * adjoints.variables),
        row_lower(adjoints.row_lower + member * adjoints.rows),
        row_upper(adjoints.row_upper + member * adjoints.rows),
        exponents(adjoints.exponents + member * adjoints.exponent_count),
        adjoints_(adjoints) {}

  void clear() const {
    std::fill_n(x, 2 * (u - x), 0.0);
    for (double* row : {duals, responses}) std::fill_n(row, adjoints_.entries, 0.0);
    for (double* row : {lower, upper}) std::fill_n(row, adjoints_.variables, 0.0);
    for (double* row : {row_lower, row_upper}) std::fill_n(row, adjoints_.rows, 0.0);
    std::fill_n(exponents, adjoints_.exponent_count, 0.0);
  }

  // The sides of the rows only repeat responses.
  bool is_finite() const {
    return std::isfinite(sum(x, 2 * (u - x)) + sum(duals, adjoints_.entries) +
                         sum(responses, adjoints_.entries) + sum(lower, adjoints_.variables) +
                         sum(upper, adjoints_.variables) +
                         sum(exponents, adjoints_.exponent_count));
  }

  double* x;
  double* u;
  double* duals;
  double* responses;
  double* lower;
  double* upper;
  double* row_lower;
  double* row_upper;
  double* exponents;

 private:
  static double sum(const double* row, std::ptrdiff_t count) {
    double sums[packet] = {};
    std::ptrdiff_t i = 0;
    for (; i + packet <= count; i += packet) {
      for (int k = 0; k < packet; ++k) sums[k] += row[i + k];
    }
    for (; i < count; ++i) sums[0] += row[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
  }

  const Adjoints& adjoints_;
};

}  // namespace kelley::derivative
