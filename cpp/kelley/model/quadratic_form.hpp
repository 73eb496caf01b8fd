// A symmetric positive semidefinite matrix Q, kept in the form that makes Qx cheapest.
#pragma once

#include <optional>

#include "kelley/linalg/dense.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

class QuadraticForm {
 public:
  enum class Storage { diagonal, sparse, dense, low_rank };

  // Each takes the symmetric part of a square matrix. If an entry is not finite, largest_entry()
  // is not either. Convexity is not checked until find_negative_curvature().
  void assign(const double* rows, int order);
  void assign(const SparseMatrix& matrix);

  // Evidence against Q being positive semidefinite up to the rounding of its source (see
  // tolerances.hpp): a direction d with d'Qd < 0, and not by much less than Q allows.
  // Where there is none, and Q is dense and of low rank, later products use its factor.
  std::optional<Vector> find_negative_curvature();
  // Valid once no such evidence was found: what each diagonal entry must gain for Q to be
  // semidefinite. Empty if that is no more than the rounding error of the entry itself.
  const Vector& concavity() const { return concavity_; }

  // Valid then too: whether Q is known to be positive definite, and not by a hair.
  bool is_definite() const { return is_definite_; }

  Storage storage() const { return storage_; }
  int order() const { return static_cast<int>(diagonal_.size()); }
  double largest_entry() const { return largest_entry_; }
  const Vector& diagonal() const { return diagonal_; }
  bool is_dense() const { return storage_ == Storage::dense || storage_ == Storage::low_rank; }
  const DenseMatrix& dense() const { return dense_; }  // valid if is_dense()

  // result = Qx, padded with zeros to padded(order()) entries.
  void multiply(const Vector& x, double* result) const;
  // Both triangles, without zeros.
  SparseMatrix to_sparse() const;
  // A matrix F with F'F = Q + diag(concavity()) up to rounding, with as many rows as that has rank,
  // sparse where Q is.
  SparseMatrix square_root() const;
  // The same in the memory at hand, which is all that a dense or a diagonal Q needs.
  void write_square_root(SparseMatrix& root, DenseMatrix& work) const;

  // Calls visit(row, column, value) for the nonzeros of both triangles.
  template <class Visitor>
  void for_each_entry(const Visitor& visit) const {
    for (int i = 0; i < order(); ++i) {
      if (storage_ == Storage::diagonal) {
        if (diagonal_[i] != 0.0) visit(i, i, diagonal_[i]);
      } else if (storage_ == Storage::sparse) {
        const SparseRow row = sparse_.row(i);
        for (int k = 0; k < row.size(); ++k) visit(i, row.indices[k], row.values[k]);
      } else {
        for (int j = 0; j < order(); ++j) {
          if (dense_(i, j) != 0.0) visit(i, j, dense_(i, j));
        }
      }
    }
  }

 private:
  bool dense_is_diagonal() const;
  bool adopt_low_rank_factor();
  // Tests Q once each diagonal entry has grown by a fraction of itself and one of the largest
  // entry.
  std::optional<Vector> find_negative_curvature(double own_fraction, double floor_fraction) const;
  double decimal_step() const;
  Vector find_clear_direction(Vector direction, double min_fraction) const;
  void measure_concavity(double rounding, double own_fraction, double floor_fraction);

  Storage storage_ = Storage::diagonal;
  bool is_definite_ = false;
  double largest_entry_ = 0.0;
  Vector diagonal_;
  Vector concavity_;
  SparseMatrix sparse_;
  DenseMatrix dense_;
  DenseMatrix factor_;  // low_rank: Q = factor'factor
};

}  // namespace kelley
