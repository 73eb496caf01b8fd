#include "kelley/linalg/factor/semidefinite.hpp"

#include <Eigen/SparseCholesky>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/cholesky.hpp"
#include "kelley/linalg/factor/minimum_degree.hpp"

namespace kelley {
namespace {

// What is left of a sum after cancelling to this fraction of its terms is rounding error.
constexpr double cancellation = 2e-15;
// A factor with rows this short on average is not worth a second attempt.
constexpr int sparse_row_length = 4;

// With 32-bit indices, Eigen would not notice a factor that overflows them.
using EigenSparse = Eigen::SparseMatrix<double, Eigen::ColMajor, std::ptrdiff_t>;

EigenSparse to_eigen(const SparseMatrix& symmetric, const Vector& shift) {
  const int order = symmetric.rows();
  EigenSparse lower(order, order);
  lower.reserve(symmetric.nonzeros() / 2 + order);
  for (int j = 0; j < order; ++j) {
    const SparseRow column = symmetric.row(j);
    lower.startVec(j);
    double& diagonal = lower.insertBack(j, j) = shift[j];
    for (int k = 0; k < column.size(); ++k) {
      if (column.indices[k] == j) diagonal += column.values[k];
      if (column.indices[k] > j) lower.insertBack(column.indices[k], j) = column.values[k];
    }
  }
  lower.finalize();
  return lower;
}

// Gershgorin's test, which spares a graph's Laplacian a factorisation that may fill in badly.
bool is_diagonally_dominant(const SparseMatrix& symmetric, const Vector& shift) {
  for (int i = 0; i < symmetric.rows(); ++i) {
    const SparseRow row = symmetric.row(i);
    double margin = shift[i];
    for (int k = 0; k < row.size(); ++k)
      margin += row.indices[k] == i ? row.values[k] : -std::abs(row.values[k]);
    if (!(margin > 0.0)) return false;
  }
  return true;
}

// Grows the factor a column at a time. Where the pivot fails, the Schur complement gives the
// direction.
Vector direction_at_breakdown(const DenseMatrix& matrix, const Vector& shift) {
  const int order = matrix.rows();
  Cholesky cholesky;
  cholesky.start(0, order);
  Vector column;
  for (int k = 0;; ++k) {
    count_work(0.5 * k * k);
    column.assign(std::span(matrix.row(k), k));
    cholesky.solve_forward(column.data());
    const double pivot = matrix(k, k) + shift[k] - dot(column, column);
    if (pivot <= 0.0 || k + 1 == order) break;
    cholesky.append(column, std::sqrt(pivot));
  }
  cholesky.solve_backward(column.data());
  column.push_back(-1.0);
  column.resize(order);
  return column;
}

// Nothing if the factor would have more than `max_entries`.
std::optional<SparseMatrix> factor_in_sequence(const SparseMatrix& matrix,
                                               const std::vector<int>& sequence, double fraction,
                                               int max_entries) {
  const int order = matrix.rows();
  std::vector<int> position(order);
  for (int k = 0; k < order; ++k) position[sequence[k]] = k;

  // Left-looking, so that a zero pivot simply yields no row.
  SparseMatrix factor;
  factor.columns = order;
  std::vector<std::vector<std::pair<int, double>>> columns(order);
  Vector work(order);
  Vector magnitudes(order);  // of the terms that make up each entry of the work
  std::vector<int> pattern;
  std::vector<int> seen(order, -1);
  for (int k = 0; k < order; ++k) {
    const int pivot = sequence[k];
    pattern.clear();
    const auto accumulate = [&](SparseRow row, double weight) {
      count_work(row.size());
      for (int e = 0; e < row.size(); ++e) {
        const int j = row.indices[e];
        if (position[j] < k) continue;
        if (std::exchange(seen[j], k) != k) pattern.push_back(j);
        work[j] += weight * row.values[e];
        magnitudes[j] += std::abs(weight * row.values[e]);
      }
    };
    accumulate(matrix.row(pivot), 1.0);
    const double diagonal = work[pivot];
    for (const auto& [row, entry] : columns[pivot]) accumulate(factor.row(row), -entry);
    if (work[pivot] > fraction * diagonal && diagonal > 0.0) {
      const double reciprocal = 1.0 / std::sqrt(work[pivot]);
      std::sort(pattern.begin(), pattern.end());
      for (const int j : pattern) {
        if (j != pivot && std::abs(work[j]) <= cancellation * magnitudes[j]) continue;
        factor.append_entry(j, work[j] * reciprocal);
        columns[j].emplace_back(factor.rows(), work[j] * reciprocal);
      }
      factor.finish_row();
      check_entry_count(factor.indices.size());
      if (factor.nonzeros() > max_entries) return std::nullopt;
    }
    for (const int j : pattern) work[j] = magnitudes[j] = 0.0;
  }
  return factor;
}

}  // namespace

std::optional<Vector> find_negative_direction(const DenseMatrix& matrix, const Vector& shift) {
  thread_local Cholesky workspace;
  Cholesky& cholesky = workspace;
  const int order = matrix.rows();
  cholesky.start(order, order);
  std::copy(matrix.data(), matrix.row(order), cholesky.row(0));
  for (int i = 0; i < order; ++i) cholesky.row(i)[i] += shift[i];
  if (cholesky.factorize()) return std::nullopt;
  return direction_at_breakdown(matrix, shift);
}

std::optional<Vector> find_negative_direction(const SparseMatrix& matrix, const Vector& shift) {
  if (is_diagonally_dominant(matrix, shift)) return std::nullopt;
  Eigen::SimplicialLDLT<EigenSparse> factors(to_eigen(matrix, shift));
  if (factors.info() != Eigen::Success) {
    // An exactly zero pivot stopped it. A slightly larger shift decides the sign.
    Vector larger = shift;
    for (double& entry : larger) entry = 2.0 * entry + std::numeric_limits<double>::denorm_min();
    return find_negative_direction(matrix, larger);
  }
  const Eigen::VectorXd pivots = factors.vectorD();
  for (Eigen::Index k = 0; k < pivots.size(); ++k) {
    if (pivots[k] > 0.0) continue;
    const Eigen::VectorXd permuted =
        factors.matrixU().solve(Eigen::VectorXd::Unit(pivots.size(), k));
    const Eigen::VectorXd direction = factors.permutationPinv() * permuted;
    return Vector(std::span(direction.data(), direction.size()));
  }
  return std::nullopt;
}

bool factor_low_rank(const DenseMatrix& matrix, double fraction, int max_rows,
                     DenseMatrix& factor) {
  const int order = matrix.rows();
  thread_local Vector left_workspace;
  thread_local Vector weight_workspace;
  Vector& left = left_workspace;  // the fraction of each diagonal entry that is not yet explained
  Vector& weights = weight_workspace;
  left.allocate(order);
  for (int j = 0; j < order; ++j) left[j] = matrix(j, j) > 0.0 ? 1.0 : 0.0;
  factor.allocate(0, order);
  for (int rank = 0;; ++rank) {
    const auto pivot = static_cast<int>(std::max_element(left.begin(), left.end()) - left.begin());
    if (order == 0 || left[pivot] <= fraction) return true;
    if (rank == max_rows) return false;
    count_work((rank + 1.0) * order);
    weights.allocate(rank);
    for (int i = 0; i < rank; ++i) weights[i] = factor(i, pivot);
    double* row = factor.append_row();
    kernels().combine(factor.data(), factor.stride(), rank, order, weights.data(), -1.0,
                      matrix.row(pivot), row);
    const double reciprocal = 1.0 / std::sqrt(left[pivot] * matrix(pivot, pivot));
    for (int j = 0; j < order; ++j) {
      row[j] *= reciprocal;
      if (left[j] != 0.0) left[j] -= row[j] * row[j] / matrix(j, j);
    }
    left[pivot] = 0.0;
  }
}

// Minimum degree sees only the pattern. Where entries cancel, as in the covariances of a tree of
// descent, taking the shortest rows first can give a far sparser factor.
SparseMatrix factor_semidefinite(const SparseMatrix& matrix, double fraction) {
  std::vector<int> sequence = order_by_minimum_degree({matrix.starts, matrix.indices});
  SparseMatrix factor =
      factor_in_sequence(matrix, sequence, fraction, std::numeric_limits<int>::max())
          .value_or(SparseMatrix());
  if (factor.nonzeros() / sparse_row_length <= matrix.rows()) return factor;
  std::ranges::sort(sequence, {}, [&](int i) { return std::pair(matrix.row(i).size(), i); });
  return factor_in_sequence(matrix, sequence, fraction, factor.nonzeros() / 2)
      .value_or(std::move(factor));
}

}  // namespace kelley
