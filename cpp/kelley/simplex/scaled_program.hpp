// A linear program for the sparse and warm simplex:  min c'z,  [A I] z = 0,  lower <= z <= upper.
// The first n variables are the caller's, and variable n + i, the logical of row i, is minus that
// row's activity. Everything is scaled by powers of two, which lose no digit.
#pragma once

#include "kelley/simplex/simplex.hpp"

namespace kelley {

// The basis status of a row from that of its logical, or the reverse.
inline BasisStatus mirrored(BasisStatus status) {
  if (status == BasisStatus::at_lower) return BasisStatus::at_upper;
  return status == BasisStatus::at_upper ? BasisStatus::at_lower : status;
}

// Edits are in the caller's units, and accessors in scaled ones.
class ScaledProgram {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper);
  // The row is scaled to suit the columns, whose scales stay.
  void add_row(SparseRow row, double lower, double upper);
  void remove_rows(std::span<const int> positions);
  void set_bounds(int variable, double lower, double upper);
  void set_row_bounds(int row, double lower, double upper);
  void set_cost(std::span<const double> cost);
  void set_feasibility(double feasibility);

  // Both of these may be abandoned (see watch.hpp), and are then still to be done.
  // Chooses all scales anew. The result hardly depends on how the caller has scaled the data.
  void rescale();
  // Brings columns() and the tolerances up to date after edits.
  void complete();

  int structural_count() const { return rows_.columns; }
  int row_count() const { return rows_.rows(); }
  int variable_count() const { return structural_count() + row_count(); }
  const SparseMatrix& rows() const { return rows_; }
  const SparseMatrix& columns() const { return columns_; }  // of [A I]
  const std::vector<double>& cost() const { return cost_; }
  double lower(int j) const { return lower_[j]; }
  double upper(int j) const { return upper_[j]; }
  // The violation of a bound that the caller's feasibility allows.
  double allowance(int j) const { return allowances_[j]; }
  bool has_crossed_bounds() const;

  // The caller's variable, or activity, is this times the scaled one. Negative for a logical.
  double unit(int j) const { return units_[j]; }
  double cost_unit() const { return cost_unit_; }
  // Between the caller's basis and the statuses of z. Rows beyond those of a basis are basic.
  void to_basis(const std::vector<BasisStatus>& statuses, Basis& basis) const;
  void from_basis(const Basis& basis, std::vector<BasisStatus>& statuses) const;

 private:
  void balance_logarithms(std::vector<double>& factors) const;
  void equilibrate(std::vector<double>& factors) const;
  double typical_bound(const std::vector<double>& factors) const;
  void normalize_cost();

  SparseMatrix rows_;
  SparseMatrix columns_;
  std::vector<double> cost_, lower_, upper_, units_, allowances_;
  double cost_unit_ = 1.0;
  double feasibility_ = Settings().feasibility;
  bool is_complete_ = false;
  // Only for rescale().
  std::vector<double> factors_;
  mutable std::vector<double> scratch_;
};

}  // namespace kelley
