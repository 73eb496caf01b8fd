#include "kelley/simplex/dense/dense_program.hpp"

#include <bit>
#include <cstdint>

#include "kelley/linalg/products.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// Columns within this factor of the largest are left alone: scaling would only disturb pricing.
constexpr double tolerated_spread = 64.0;
constexpr int max_scaling_passes = 8;

// The power of two at or below a size, or one if the size is zero or subnormal.
double power_of_two(double size) {
  const double power =
      std::bit_cast<double>(std::bit_cast<std::uint64_t>(size) & 0x7FF0'0000'0000'0000U);
  return power > 0.0 ? power : 1.0;
}

}  // namespace

void DenseProgram::reset(std::span<const double> cost, std::span<const double> lower,
                         std::span<const double> upper) {
  const auto count = static_cast<int>(cost.size());
  rows_.allocate(0, count);
  lower_.assign(lower);
  upper_.assign(upper);
  units_.assign(count, 1.0);
  strictness_.assign(count, 1.0);
  has_column_units_ = false;
  rows_when_measured_ = 0;
  set_cost(cost);
}

void DenseProgram::set_cost(std::span<const double> cost) {
  cost_.assign(cost);
  for (int j = 0; j < variable_count(); ++j) cost_[j] *= units_[j];
  cost_unit_ = 1.0;
  normalize_cost();
}

void DenseProgram::normalize_cost() {
  const double factor = power_of_two(largest_magnitude(cost_));
  const double reciprocal = 1.0 / factor;
  for (double& entry : cost_) entry *= reciprocal;
  cost_unit_ *= factor;
}

void DenseProgram::add_rows(const DenseMatrix& rows, std::span<const double> lower,
                            std::span<const double> upper) {
  const int first = row_count();
  const int count = variable_count();
  rows_.resize_rows(first + rows.rows());
  for (Vector* items : {&lower_, &upper_, &units_, &strictness_}) items->resize(item_count(), 1.0);
  sizes_.allocate(rows.rows());
  kernels().copy_rows(rows.data(), rows.rows(), rows.stride(), rows_.row(first), sizes_.data());
  for (int k = 0; k < rows.rows(); ++k) {
    const int item = count + first + k;
    lower_[item] = lower[k];
    upper_[item] = upper[k];
    double size = sizes_[k];
    if (size > 0.0) strictness_[item] = std::min(1.0, size);
    if (has_column_units_) {
      double* row = rows_.row(first + k);
      for (int j = 0; j < count; ++j) row[j] *= units_[j];
      size = largest_magnitude({row, row + count});
    }
    normalize_row(first + k, size);
  }
}

void DenseProgram::normalize_row(int i, double size) {
  const double factor = power_of_two(size);
  if (factor == 1.0) return;
  const double reciprocal = 1.0 / factor;
  double* row = rows_.row(i);
  for (int j = 0; j < padded(variable_count()); ++j) row[j] *= reciprocal;
  rescale_item(variable_count() + i, factor);
}

void DenseProgram::rescale_item(int item, double factor) {
  const double reciprocal = 1.0 / factor;
  units_[item] *= factor;
  lower_[item] *= reciprocal;
  upper_[item] *= reciprocal;
  strictness_[item] *= reciprocal;
}

void DenseProgram::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  const int count = variable_count();
  const int kept = close_gaps(row_count(), positions, [&](int from, int to) {
    if (from == to) return;
    std::copy_n(rows_.row(from), rows_.stride(), rows_.row(to));
    for (Vector* items : {&lower_, &upper_, &units_, &strictness_})
      (*items)[count + to] = (*items)[count + from];
  });
  rows_.resize_rows(kept);
  for (Vector* items : {&lower_, &upper_, &units_, &strictness_}) items->resize(item_count());
  rows_when_measured_ = std::min(rows_when_measured_, kept);
}

// Leaves the largest entry of each column in sizes_, and returns whether one is far too small.
bool DenseProgram::measure_columns() {
  const int count = variable_count();
  sizes_.assign(count, 0.0);
  double* __restrict sizes = sizes_.data();
  for (int i = 0; i < row_count(); ++i) {
    const double* __restrict row = rows_.row(i);
    for (int j = 0; j < padded(count); ++j)
      sizes[j] = std::abs(row[j]) > sizes[j] ? std::abs(row[j]) : sizes[j];
  }
  for (int j = 0; j < count; ++j) sizes[j] = std::max(sizes[j], std::abs(cost_[j]));
  return std::ranges::any_of(
      sizes_, [](double size) { return size > 0.0 && size * tolerated_spread < 1.0; });
}

bool DenseProgram::equilibrate() {
  if (row_count() == 0 || row_count() < 2 * rows_when_measured_) return false;
  rows_when_measured_ = row_count();
  const int count = variable_count();
  int passes = 0;
  for (; passes < max_scaling_passes && measure_columns(); ++passes) {
    for (int j = 0; j < count; ++j) {
      sizes_[j] = 1.0 / power_of_two(sizes_[j]);
      cost_[j] *= sizes_[j];
      rescale_item(j, sizes_[j]);
    }
    normalize_cost();
    for (int i = 0; i < row_count(); ++i) {
      double* row = rows_.row(i);
      for (int j = 0; j < count; ++j) row[j] *= sizes_[j];
      normalize_row(i, largest_magnitude({row, row + count}));
    }
    has_column_units_ = true;
  }
  return passes > 0;
}

}  // namespace kelley
