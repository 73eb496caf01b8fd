#include "kelley/simplex/scaled_program.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

constexpr int max_balancing_passes = 30;
// Balancing ends when no scale moves by more than this many binary digits.
constexpr double settled_change = 0.2;
// A modeller's units say something about the size of the values, and keeping them saves pivots. So
// this many binary digits of each column's imbalance are left as they are.
constexpr double trusted_digits = 4.0;
// Costs and typical bounds stay below this, so that their rounding is far below the tolerances.
constexpr double largest_comfortable = 1e4;
// The fraction of the caller's feasibility that one variable may use; the rest is for rounding, and
// for the effect on the rows of moving other variables into their bounds.
constexpr double row_fraction = 0.5;
constexpr double column_fraction = 0.1;
// The product of two scales must not overflow.
constexpr int largest_exponent = 500;

double nearest_power_of_two(double value) {
  if (!(value > 0.0)) return 1.0;
  const int exponent = std::ilogb(value * std::numbers::sqrt2);
  return std::ldexp(1.0, std::clamp(exponent, -largest_exponent, largest_exponent));
}

}  // namespace

void ScaledProgram::reset(std::span<const double> cost, std::span<const double> lower,
                          std::span<const double> upper) {
  rows_.clear(static_cast<int>(cost.size()));
  lower_.assign(lower.begin(), lower.end());
  upper_.assign(upper.begin(), upper.end());
  units_.assign(cost.size(), 1.0);
  set_cost(cost);
  is_complete_ = false;
}

void ScaledProgram::add_row(SparseRow row, double lower, double upper) {
  double size = 0.0;
  for (int k = 0; k < row.size(); ++k)
    size = std::max(size, std::abs(row.values[k]) * units_[row.indices[k]]);
  const double unit = nearest_power_of_two(size);
  for (int k = 0; k < row.size(); ++k) {
    const double entry = row.values[k] * units_[row.indices[k]] / unit;
    if (entry != 0.0) rows_.append_entry(row.indices[k], entry);
  }
  check_entry_count(rows_.indices.size());
  rows_.finish_row();
  units_.push_back(-unit);
  cost_.push_back(0.0);
  lower_.push_back(-upper / unit);
  upper_.push_back(-lower / unit);
  is_complete_ = false;
}

void ScaledProgram::remove_rows(std::span<const int> positions) {
  erase_rows(rows_, positions);
  for (auto* entries : {&cost_, &lower_, &upper_, &units_})
    erase_positions(*entries, positions, structural_count());
  is_complete_ = false;
}

void ScaledProgram::set_bounds(int variable, double lower, double upper) {
  lower_[variable] = lower / units_[variable];
  upper_[variable] = upper / units_[variable];
}

void ScaledProgram::set_row_bounds(int row, double lower, double upper) {
  set_bounds(structural_count() + row, upper, lower);  // the unit is negative
}

void ScaledProgram::set_cost(std::span<const double> cost) {
  cost_.assign(variable_count(), 0.0);
  for (int j = 0; j < structural_count(); ++j) cost_[j] = cost[j] * units_[j];
  cost_unit_ = 1.0;
  normalize_cost();
}

void ScaledProgram::set_feasibility(double feasibility) {
  is_complete_ = is_complete_ && feasibility == feasibility_;
  feasibility_ = feasibility;
}

void ScaledProgram::normalize_cost() {
  double largest = 0.0;
  double exponents = 0.0;
  int count = 0;
  for (const double entry : cost_) {
    if (entry == 0.0) continue;
    largest = std::max(largest, std::abs(entry));
    exponents += std::ilogb(entry);
    ++count;
  }
  if (count == 0) return;
  const double unit =
      nearest_power_of_two(std::max(std::exp2(exponents / count), largest / largest_comfortable));
  for (double& entry : cost_) entry /= unit;
  cost_unit_ *= unit;
}

// Entry (i, j) is to become a_ij * factors[j] / factors[n + i]. Alternating means of rows and of
// columns approach the least sum of squared logarithms, which no earlier scaling changes.
void ScaledProgram::balance_logarithms(std::vector<double>& factors) const {
  const int n = structural_count();
  std::vector<double>& sums = scratch_;
  sums.assign(variable_count(), 0.0);
  for (int i = 0; i < row_count(); ++i) {
    const SparseRow row = rows_.row(i);
    for (int k = 0; k < row.size(); ++k) {
      const double logarithm = std::log2(std::abs(row.values[k]));
      sums[n + i] += logarithm;
      sums[row.indices[k]] -= logarithm;
    }
  }
  factors.assign(variable_count(), 0.0);
  double change = infinity;
  const auto settle = [&](int variable, std::span<const int> others, int offset) {
    if (others.empty()) return;
    double sum = sums[variable];
    for (const int other : others) sum += factors[offset + other];
    const double mean = sum / static_cast<double>(others.size());
    change = std::max(change, std::abs(mean - std::exchange(factors[variable], mean)));
  };
  for (int pass = 0; pass < max_balancing_passes && change > settled_change; ++pass) {
    change = 0.0;
    count_work(rows_.nonzeros());
    for (int i = 0; i < row_count(); ++i) settle(n + i, rows_.row(i).indices, 0);
    for (int j = 0; j < n; ++j) settle(j, columns_.row(j).indices, n);
  }
  const double mean = std::accumulate(factors.begin(), factors.begin() + n, 0.0) / std::max(n, 1);
  for (double& factor : factors)
    factor = std::exp2(factor - mean - std::clamp(factor - mean, -trusted_digits, trusted_digits));
}

// Gives each row, and then each column, a largest entry near one, by powers of two.
void ScaledProgram::equilibrate(std::vector<double>& factors) const {
  const int n = structural_count();
  for (int i = 0; i < row_count(); ++i) {
    const SparseRow row = rows_.row(i);
    double size = 0.0;
    for (int k = 0; k < row.size(); ++k)
      size = std::max(size, std::abs(row.values[k]) * factors[row.indices[k]]);
    factors[n + i] = nearest_power_of_two(size);
  }
  for (int j = 0; j < n; ++j) {
    const SparseRow column = columns_.row(j);
    double size = 0.0;
    for (int k = 0; k < column.size(); ++k)
      size = std::max(size, std::abs(column.values[k]) / factors[n + column.indices[k]]);
    factors[j] = 1.0 / nearest_power_of_two(size);
  }
}

// The median magnitude of the finite nonzero bounds, once divided by the factors.
double ScaledProgram::typical_bound(const std::vector<double>& factors) const {
  std::vector<double>& sizes = scratch_;
  sizes.clear();
  for (int j = 0; j < variable_count(); ++j) {
    for (const double bound : {lower_[j], upper_[j]}) {
      if (bound != 0.0 && std::isfinite(bound)) sizes.push_back(std::abs(bound) / factors[j]);
    }
  }
  if (sizes.empty()) return 1.0;
  const auto middle = sizes.begin() + std::ssize(sizes) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

void ScaledProgram::rescale() {
  is_complete_ = false;
  transpose_into(rows_, columns_);
  std::vector<double>& factors = factors_;
  balance_logarithms(factors);
  equilibrate(factors);
  count_work(rows_.nonzeros());
  // The matrix leaves one common factor open. Large bounds often stand for none, so they do not
  // make the values small.
  const double common = nearest_power_of_two(std::min(typical_bound(factors), 1.0));
  for (int i = 0; i < row_count(); ++i) {
    for (int k = rows_.starts[i]; k < rows_.starts[i + 1]; ++k)
      rows_.values[k] *= factors[rows_.indices[k]] / factors[structural_count() + i];
  }
  for (int j = 0; j < variable_count(); ++j) {
    const double factor = factors[j] * common;
    units_[j] *= factor;
    cost_[j] *= factor;
    lower_[j] /= factor;
    upper_[j] /= factor;
  }
  normalize_cost();
}

void ScaledProgram::complete() {
  if (is_complete_) return;
  const int n = structural_count();
  transpose_into(rows_, columns_);
  allowances_.resize(variable_count());
  // Until the end, a structural's entry is the most that a unit of it does to any allowance.
  for (int j = 0; j < n; ++j) allowances_[j] = units_[j];
  for (int i = 0; i < row_count(); ++i) {
    columns_.append_entry(i, 1.0);
    columns_.finish_row();
    const SparseRow row = rows_.row(i);
    double size = row.size() == 0 ? infinity : 0.0;
    for (int k = 0; k < row.size(); ++k)
      size = std::max(size, std::abs(row.values[k]) / units_[row.indices[k]]);
    const double strictness = std::max(-units_[n + i], 1.0 / size);
    allowances_[n + i] = row_fraction * feasibility_ / strictness;
    for (int k = 0; k < row.size(); ++k) {
      double& effect = allowances_[row.indices[k]];
      effect = std::max(effect, std::abs(row.values[k]) * strictness);
    }
  }
  for (int j = 0; j < n; ++j) allowances_[j] = column_fraction * feasibility_ / allowances_[j];
  is_complete_ = true;
}

void ScaledProgram::to_basis(const std::vector<BasisStatus>& statuses, Basis& basis) const {
  const auto logicals = statuses.begin() + structural_count();
  basis.variables.assign(statuses.begin(), logicals);
  basis.rows.resize(row_count());
  std::transform(logicals, logicals + row_count(), basis.rows.begin(), mirrored);
}

void ScaledProgram::from_basis(const Basis& basis, std::vector<BasisStatus>& statuses) const {
  statuses = basis.variables;
  statuses.resize(structural_count(), BasisStatus::at_lower);
  for (const BasisStatus status : basis.rows) statuses.push_back(mirrored(status));
  statuses.resize(variable_count(), BasisStatus::basic);
}

bool ScaledProgram::has_crossed_bounds() const {
  bool is_crossed = false;
  for (int j = 0; j < variable_count(); ++j) is_crossed |= !(upper_[j] - lower_[j] >= 0.0);
  return is_crossed;
}

}  // namespace kelley
