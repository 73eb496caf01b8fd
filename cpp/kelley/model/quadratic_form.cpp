#include "kelley/model/quadratic_form.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/linalg/factor/semidefinite.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// A product through a factor costs twice the rank a column, and the search for the factor is paid
// for even when it fails. It is tried on matrices of this order, up to this fraction of it in rank.
constexpr int min_order_for_low_rank = 32;
constexpr int order_per_rank = 8;
// Up to this order, a dense factor costs no more than ordering a sparse one, and allocates nothing.
constexpr int max_order_tested_dense = 64;

// Lets a row of zeros through a test for definiteness, and nothing else.
constexpr double vanishing_fraction = 1e-100;
// A matrix is clearly definite if it can spare this much of each diagonal entry.
constexpr double definite_fraction = 1e-6;
// Concavity is measured to within this factor, and down to this fraction of the largest entry.
constexpr double fraction_step = 4.0;
constexpr double min_floor_fraction = 1e-18;
// Small entries that have few digits were meant, so none may grow by more than this for rounding.
constexpr double max_decimal_growth = 0.1;
// Entries are multiples of a step if they are within this fraction of the step from one.
constexpr double step_error = 1e-3;

// Portfolios hold few of their assets, so it pays to skip the zeros of a long x.
void multiply_symmetric(const DenseMatrix& matrix, const Vector& x, double* result) {
  constexpr int min_order_to_skip = 24;
  if (matrix.rows() < min_order_to_skip) return multiply_transposed(matrix, x.data(), result);
  thread_local std::vector<int> workspace;
  workspace.resize(matrix.rows());
  int* const nonzeros = workspace.data();
  int count = 0;
  for (int j = 0; j < matrix.rows(); ++j) {
    nonzeros[count] = j;
    count += static_cast<int>(x[j] != 0.0);
  }
  kernels().combine_listed(matrix.data(), matrix.stride(), nonzeros, count, matrix.columns(),
                           x.data(), result);
}

// Also without zeros and with ascending columns, so that it is its own symmetric part as it stands.
bool is_tidy_and_symmetric(const SparseMatrix& matrix) {
  thread_local std::vector<int> workspace;
  std::vector<int>& next = workspace;  // in each row, the first entry that has no mirror image yet
  next = matrix.starts;
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      const int j = matrix.indices[k];
      const int mirror = next[j]++;
      if (mirror == matrix.starts[j + 1] || matrix.indices[mirror] != i ||
          matrix.values[mirror] != matrix.values[k] || matrix.values[k] == 0.0)
        return false;
    }
  }
  return true;
}

SparseMatrix symmetric_part(const SparseMatrix& matrix) {
  std::vector<Triplet> halves;
  halves.reserve(2 * matrix.values.size());
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      halves.push_back({i, matrix.indices[k], 0.5 * matrix.values[k]});
      halves.push_back({matrix.indices[k], i, 0.5 * matrix.values[k]});
    }
  }
  return SparseMatrix::from_triplets(matrix.rows(), matrix.rows(), halves);
}

}  // namespace

void QuadraticForm::assign(const double* rows, int order) {
  dense_.allocate(order, order);
  largest_entry_ = kernels().symmetrize(rows, order, dense_.data());
  diagonal_.allocate(order);
  for (int i = 0; i < order; ++i) diagonal_[i] = dense_(i, i);
  storage_ = dense_is_diagonal() ? Storage::diagonal : Storage::dense;
}

void QuadraticForm::assign(const SparseMatrix& matrix) {
  const int order = matrix.rows();
  if (is_tidy_and_symmetric(matrix)) {
    sparse_ = matrix;
    sparse_.columns = order;
  } else {
    sparse_ = symmetric_part(matrix);
  }
  storage_ = Storage::sparse;
  diagonal_.assign(order, 0.0);
  largest_entry_ = largest_magnitude(sparse_.values);
  int diagonal_count = 0;
  for_each_entry([&](int i, int j, double entry) {
    if (std::isnan(entry)) largest_entry_ = entry;
    if (i != j) return;
    diagonal_[i] = entry;
    ++diagonal_count;
  });
  if (diagonal_count == sparse_.nonzeros()) {
    storage_ = Storage::diagonal;
  } else if (3.0 * sparse_.nonzeros() > 1.0 * order * order) {
    // Stored dense it is no more than twice the size, and several times as fast.
    sparse_.to_dense(dense_);
    storage_ = Storage::dense;
  }
}

bool QuadraticForm::dense_is_diagonal() const {
  for (int i = 1; i < order(); ++i) {
    for (int j = 0; j < i; ++j) {
      if (dense_(i, j) != 0.0) return false;
    }
  }
  return true;
}

std::optional<Vector> QuadraticForm::find_negative_curvature() {
  concavity_.clear();
  const auto minimum = std::ranges::min_element(diagonal_);
  is_definite_ = minimum != diagonal_.end() && *minimum > 0.0;
  if (minimum != diagonal_.end() && *minimum < -tolerance::convexity_floor * largest_entry_) {
    Vector direction(order());
    direction[minimum - diagonal_.begin()] = 1.0;
    return direction;
  }
  if (storage_ == Storage::diagonal) {
    if (minimum == diagonal_.end() || *minimum >= 0.0) return std::nullopt;
    for (const double entry : diagonal_) concavity_.push_back(std::max(-entry, 0.0));
    return std::nullopt;
  }
  const double rounding = std::min(tolerance::rounding * order(), tolerance::convexity);
  const bool has_low_rank = adopt_low_rank_factor();
  is_definite_ = is_definite_ && !has_low_rank && is_dense() &&
                 !find_negative_curvature(-definite_fraction, 0.0);
  if (has_low_rank || is_definite_ || !find_negative_curvature(rounding, vanishing_fraction))
    return std::nullopt;
  const double root = std::sqrt(order());
  const double own_fraction = root * tolerance::single_precision;
  const double floor_fraction = tolerance::convexity_floor + root * decimal_step() / largest_entry_;
  if (std::optional<Vector> direction = find_negative_curvature(own_fraction, floor_fraction))
    return find_clear_direction(std::move(*direction), own_fraction);
  measure_concavity(rounding, own_fraction, floor_fraction);
  return std::nullopt;
}

// The step of which every entry is a multiple, if it is small enough to come from rounding; else 0.
// This is Euclid's algorithm, with the step taken again from each entry so that its error stays
// small.
double QuadraticForm::decimal_step() const {
  const double minimum = tolerance::single_precision * step_error * largest_entry_;
  std::vector<double> entries;
  double min_diagonal = infinity;
  for_each_entry([&](int i, int j, double entry) {
    if (j <= i) entries.push_back(std::abs(entry));
    min_diagonal = std::min(min_diagonal, diagonal_[i]);
  });
  std::ranges::sort(entries);
  double step = entries.front();
  for (const double entry : entries) {
    double rest = std::abs(std::remainder(entry, step));
    while (rest > step_error * step && step > minimum)
      rest = std::abs(std::remainder(std::exchange(step, rest), rest));
    if (step <= minimum) return 0.0;
    step = entry / std::round(entry / step);
  }
  const auto is_multiple = [&](double entry) {
    return std::abs(std::remainder(entry, step)) <= step_error * step;
  };
  const bool is_small = step <= tolerance::largest_decimal_step &&
                        step <= tolerance::largest_relative_step * largest_entry_ &&
                        step * std::sqrt(order()) <= max_decimal_growth * min_diagonal;
  return is_small && std::ranges::all_of(entries, is_multiple) ? step : 0.0;
}

// Where a factorisation first fails, the curvature may be barely negative. It is at least as
// negative as the diagonal has grown, so the largest growth that still fails gives a clear
// direction.
Vector QuadraticForm::find_clear_direction(Vector direction, double min_fraction) const {
  double fraction = 1.0 / fraction_step;
  while (fraction > min_fraction) {
    if (std::optional<Vector> clear = find_negative_curvature(fraction, fraction * fraction))
      return std::move(*clear);
    fraction /= fraction_step * fraction_step;
  }
  return direction;
}

std::optional<Vector> QuadraticForm::find_negative_curvature(double own_fraction,
                                                             double floor_fraction) const {
  thread_local Vector workspace;
  Vector& shift = workspace;
  shift.allocate(order());
  for (int i = 0; i < order(); ++i)
    shift[i] = own_fraction * diagonal_[i] + floor_fraction * largest_entry_;
  if (is_dense()) return find_negative_direction(dense_, shift);
  if (order() <= max_order_tested_dense) {
    thread_local DenseMatrix copy;
    sparse_.to_dense(copy);
    return find_negative_direction(copy, shift);
  }
  return find_negative_direction(sparse_, shift);
}

// Takes back as much of each of the two tolerances as Q can spare.
void QuadraticForm::measure_concavity(double rounding, double own_fraction, double floor_fraction) {
  const auto shrink = [&](double& fraction, double minimum) {
    for (const int power : {8, 4, 2, 1}) {
      const double step = std::pow(fraction_step, power);
      while (fraction > minimum) {
        const double before = std::exchange(fraction, std::max(fraction / step, minimum));
        if (!find_negative_curvature(own_fraction, floor_fraction)) continue;
        fraction = before;
        break;
      }
    }
  };
  shrink(floor_fraction, std::min(floor_fraction, tolerance::convexity_floor));
  shrink(own_fraction, rounding);
  shrink(floor_fraction, min_floor_fraction);
  for (const double entry : diagonal_) {
    const double gain = own_fraction * entry + floor_fraction * largest_entry_;
    concavity_.push_back(gain > 2.0 * rounding * entry ? gain : 0.0);
  }
}

// A factor that reproduces every entry up to rounding proves convexity too.
bool QuadraticForm::adopt_low_rank_factor() {
  if (storage_ != Storage::dense || order() < min_order_for_low_rank) return false;
  if (!factor_low_rank(dense_, tolerance::rounding, order() / order_per_rank, factor_))
    return false;
  thread_local Vector workspace[3];
  auto& [weights, residual, roots] = workspace;
  weights.allocate(factor_.rows());
  residual.allocate(order());
  roots.allocate(order());
  for (int j = 0; j < order(); ++j) roots[j] = std::sqrt(std::abs(diagonal_[j]));
  for (int i = 0; i < order(); ++i) {
    for (int k = 0; k < factor_.rows(); ++k) weights[k] = factor_(k, i);
    kernels().combine(factor_.data(), factor_.stride(), factor_.rows(), i + 1, weights.data(), -1.0,
                      dense_.row(i), residual.data());
    const double allowed = tolerance::rounding * roots[i];
    for (int j = 0; j <= i; ++j) {
      if (std::abs(residual[j]) > allowed * roots[j]) return false;
    }
  }
  storage_ = Storage::low_rank;
  return true;
}

void QuadraticForm::multiply(const Vector& x, double* result) const {
  switch (storage_) {
    case Storage::dense:
      return multiply_symmetric(dense_, x, result);
    case Storage::diagonal:
      for (int i = 0; i < padded(order()); ++i) result[i] = diagonal_[i] * x[i];
      return;
    case Storage::sparse:
      for (int i = 0; i < order(); ++i) result[i] = sparse_.row(i).dot(x.data());
      std::fill(result + order(), result + padded(order()), 0.0);
      return;
    case Storage::low_rank:
      thread_local Vector image;
      kelley::multiply(factor_, x, image);
      return multiply_transposed(factor_, image.data(), result);
  }
}

SparseMatrix QuadraticForm::to_sparse() const {
  if (storage_ == Storage::sparse) return sparse_;
  if (is_dense()) return SparseMatrix::from_dense(dense_);
  SparseMatrix matrix;
  matrix.columns = order();
  for (int i = 0; i < order(); ++i) {
    if (diagonal_[i] != 0.0) matrix.append_entry(i, diagonal_[i]);
    matrix.finish_row();
  }
  return matrix;
}

SparseMatrix QuadraticForm::square_root() const {
  SparseMatrix root;
  DenseMatrix work;
  write_square_root(root, work);
  return root;
}

void QuadraticForm::write_square_root(SparseMatrix& root, DenseMatrix& work) const {
  root.clear(order());
  if (largest_magnitude(concavity_) > tolerance::rounding * largest_entry_) {
    std::vector<Triplet> entries;
    for_each_entry([&](int i, int j, double entry) { entries.push_back({i, j, entry}); });
    for (int i = 0; i < order(); ++i) entries.push_back({i, i, concavity_[i]});
    root = factor_semidefinite(SparseMatrix::from_triplets(order(), order(), entries),
                               tolerance::rounding);
  } else if (storage_ == Storage::sparse) {
    root = factor_semidefinite(to_sparse(), tolerance::rounding);
  } else if (storage_ == Storage::diagonal) {
    for (int j = 0; j < order(); ++j) {
      if (!(diagonal_[j] > 0.0)) continue;
      root.append_entry(j, std::sqrt(diagonal_[j]));
      root.finish_row();
    }
  } else {
    factor_low_rank(dense_, tolerance::rounding, order(), work);
    for (int i = 0; i < work.rows(); ++i) {
      for (int j = 0; j < order(); ++j) {
        // What pivoting has eliminated is zero but for rounding.
        const double entry = work(i, j) / tolerance::rounding;
        if (entry != 0.0 && !(entry * entry <= diagonal_[j])) root.append_entry(j, work(i, j));
      }
      check_entry_count(root.indices.size());
      root.finish_row();
    }
  }
}

}  // namespace kelley
