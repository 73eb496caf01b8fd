#include "kelley/barrier/sparse_ldl.hpp"

#include <Eigen/SparseCholesky>
#include <numeric>

namespace kelley::barrier {
namespace {

using EigenSparse = Eigen::SparseMatrix<double>;

// The permuted upper triangle. Each value is the index of its entry: `lower`, then the diagonal.
EigenSparse number_entries(const SparseMatrix& lower, const std::vector<int>& positions) {
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(lower.nonzeros() + lower.rows());
  for (int i = 0; i < lower.rows(); ++i) {
    for (int k = lower.starts[i]; k < lower.starts[i + 1]; ++k) {
      const auto [row, column] = std::minmax(positions[i], positions[lower.indices[k]]);
      entries.emplace_back(row, column, k);
    }
    entries.emplace_back(positions[i], positions[i], lower.nonzeros() + i);
  }
  EigenSparse upper(lower.rows(), lower.rows());
  upper.setFromTriplets(entries.begin(), entries.end());
  return upper;
}

std::vector<int> order_rows(const SparseMatrix& lower, int first_late) {
  const int order = lower.rows();
  std::vector<int> positions(order);
  std::iota(positions.begin(), positions.end(), 0);
  if (order == 0) return positions;
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> permutation;
  Eigen::AMDOrdering<int>()(number_entries(lower, positions), permutation);
  std::vector<int> sequence = positions;
  for (int k = 0; k < order; ++k) positions[permutation.indices()[k]] = k;
  for (int i = first_late; i < order; ++i) {
    for (const int j : lower.row(i).indices) positions[i] = std::max(positions[i], positions[j]);
  }
  std::ranges::stable_sort(sequence, {}, [&](int i) { return positions[i]; });
  for (int k = 0; k < order; ++k) positions[sequence[k]] = k;
  return positions;
}

}  // namespace

struct SparseLdl::Factors {
  EigenSparse upper;
  Eigen::SimplicialLDLT<EigenSparse, Eigen::Upper, Eigen::NaturalOrdering<int>> ldl;
  Eigen::VectorXd permuted;
};

SparseLdl::SparseLdl() : factors_(std::make_unique<Factors>()) {}
SparseLdl::~SparseLdl() = default;

void SparseLdl::analyze(const SparseMatrix& lower, int first_late) {
  positions_ = order_rows(lower, first_late);
  EigenSparse& upper = factors_->upper = number_entries(lower, positions_);
  slots_.resize(upper.nonZeros());
  for (int k = 0; k < upper.nonZeros(); ++k) slots_[static_cast<int>(upper.valuePtr()[k])] = k;
  factors_->ldl.analyzePattern(upper);
  factors_->permuted.resize(lower.rows());
}

bool SparseLdl::factorize(const SparseMatrix& lower, const Vector& diagonal) {
  double* values = factors_->upper.valuePtr();
  for (int k = 0; k < lower.nonzeros(); ++k) values[slots_[k]] = lower.values[k];
  for (int i = 0; i < lower.rows(); ++i) values[slots_[lower.nonzeros() + i]] = diagonal[i];
  factors_->ldl.factorize(factors_->upper);
  if (factors_->ldl.info() != Eigen::Success) return false;
  const Eigen::VectorXd pivots = factors_->ldl.vectorD();
  for (int i = 0; i < lower.rows(); ++i) {
    const double pivot = pivots[positions_[i]];
    if (!(diagonal[i] < 0.0 ? pivot < 0.0 : pivot > 0.0)) return false;
  }
  return true;
}

void SparseLdl::solve(Vector& x) {
  Eigen::VectorXd& permuted = factors_->permuted;
  for (int i = 0; i < x.size(); ++i) permuted[positions_[i]] = x[i];
  permuted = factors_->ldl.solve(permuted);
  for (int i = 0; i < x.size(); ++i) x[i] = permuted[positions_[i]];
}

}  // namespace kelley::barrier
