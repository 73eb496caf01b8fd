#include "kelley/model/implied_bounds.hpp"

#include "kelley/linalg/activity.hpp"

namespace kelley {
namespace {

// Signs travel along short chains of defining rows, and each pass moves them at least one row.
constexpr int max_propagation_passes = 8;

// A sum that keeps what rounding drops, so that a huge term can be taken out of it again.
struct CompensatedSum {
  double rounded = 0.0;
  double dropped = 0.0;

  void operator+=(double term) {
    const double sum = rounded + term;
    const double taken = sum - rounded;
    dropped += (rounded - (sum - taken)) + (term - taken);
    rounded = sum;
  }
  explicit operator double() const { return rounded + dropped; }
};

// Tightens the box by sign * row <= side. Returns whether a variable gained a sign or a bound.
bool tighten(SparseRow row, double sign, double side, Vector& lower, Vector& upper) {
  ActivityBound<CompensatedSum> slack{{side}};
  for (int k = 0; k < row.size(); ++k)
    slack.add(-min_term(sign * row.values[k], row.indices[k], lower, upper));
  bool has_gained = false;
  for (int k = 0; k < row.size() && slack.infinite_terms <= 1; ++k) {
    const double a = sign * row.values[k];
    const int j = row.indices[k];
    const double limit = slack.without(-min_term(a, j, lower, upper)) / a;
    double& bound = a > 0.0 ? upper[j] : lower[j];
    if (!(a * limit < a * bound) || limit < lower[j] || limit > upper[j]) continue;
    has_gained |= std::isinf(bound) || bound * limit <= 0.0;
    bound = limit;
  }
  return has_gained;
}

}  // namespace

void imply_bounds(const SparseMatrix& rows, const Vector& row_lower, const Vector& row_upper,
                  Vector& lower, Vector& upper) {
  bool has_gained = true;
  for (int pass = 0; pass < max_propagation_passes && has_gained; ++pass) {
    has_gained = false;
    for (int i = 0; i < rows.rows(); ++i) {
      if (std::isfinite(row_upper[i]))
        has_gained |= tighten(rows.row(i), 1.0, row_upper[i], lower, upper);
      if (std::isfinite(row_lower[i]))
        has_gained |= tighten(rows.row(i), -1.0, -row_lower[i], lower, upper);
    }
  }
}

}  // namespace kelley
