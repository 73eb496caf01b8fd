#include "kelley/mip/linear_form.hpp"

#include <cmath>

#include "kelley/linalg/activity.hpp"
#include "kelley/mip/common_divisor.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {

LinearForm LinearForm::of_row(SparseRow row, double constant) {
  LinearForm form = of_constant(constant);
  form.indices.reserve(row.size());
  form.values.reserve(row.size());
  if (std::ranges::is_sorted(row.indices)) {
    for (int k = 0; k < row.size(); ++k) form.append(row.indices[k], row.values[k]);
    return form;
  }
  std::vector<std::pair<int, double>> entries(row.size());
  for (int k = 0; k < row.size(); ++k) entries[k] = {row.indices[k], row.values[k]};
  std::ranges::sort(entries);
  for (const auto& [j, value] : entries) form.append(j, value);
  return form;
}

double LinearForm::coefficient(int j) const {
  const auto found = std::ranges::lower_bound(indices, j);
  return found != indices.end() && *found == j ? values[found - indices.begin()] : 0.0;
}

double step_of(const LinearForm& form, const std::vector<char>& is_integer) {
  const auto is_whole = [&](int j) { return j < std::ssize(is_integer) && is_integer[j] != 0; };
  if (!std::ranges::all_of(form.indices, is_whole)) return 0.0;
  return form.size() == 1 ? std::abs(form.values.front()) : common_divisor(form.values);
}

bool solve_for_unknown(SparseRow row, double value, Vector& x) {
  const auto is_unknown = [&](int j) { return std::isnan(x[j]); };
  if (!std::isfinite(value) || std::ranges::count_if(row.indices, is_unknown) != 1) return false;
  const auto k = std::ranges::find_if(row.indices, is_unknown) - row.indices.begin();
  x[row.indices[k]] = 0.0;
  x[row.indices[k]] = (value - row.dot(x.data())) / row.values[k];
  return true;
}

Interval LinearForm::range(const Vector& lower, const Vector& upper) const {
  const Interval linear = activity_range(row(), lower, upper);
  return {linear.lower + constant, linear.upper + constant};
}

void LinearForm::add(double weight, const LinearForm& other) {
  constant += weight * other.constant;
  if (other.is_constant() || weight == 0.0) return;
  // A long form that is built in order is not copied for each term.
  if (!is_constant() && indices.back() < other.indices.front()) {
    for (int l = 0; l < other.size(); ++l) append(other.indices[l], weight * other.values[l]);
    return;
  }
  LinearForm sum = of_constant(constant);
  sum.indices.reserve(size() + other.size());
  sum.values.reserve(size() + other.size());
  int k = 0;
  for (int l = 0; l < other.size(); ++l) {
    const int j = other.indices[l];
    for (; k < size() && indices[k] < j; ++k) sum.append(indices[k], values[k]);
    const double own = k < size() && indices[k] == j ? values[k++] : 0.0;
    const double value = own + weight * other.values[l];
    if (std::abs(value) > 0.1 * tolerance::rounding * std::abs(own)) sum.append(j, value);
  }
  for (; k < size(); ++k) sum.append(indices[k], values[k]);
  *this = std::move(sum);
}

void LinearForm::scale(double factor) {
  constant *= factor;
  for (double& value : values) value *= factor;
}

}  // namespace kelley
