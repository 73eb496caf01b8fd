// A dense linear program, scaled by powers of two so that nothing is lost by it.
#pragma once

#include <span>
#include <vector>

#include "kelley/linalg/dense.hpp"

namespace kelley {

// Variables and row activities are both "items": variable j is item j, and row i is item n + i.
// An item's value in the caller's units is unit(item) times its value here.
// Invariant: the cost and each row have their largest entry in [1, 2), unless they are zero.
class DenseProgram {
 public:
  void reset(std::span<const double> cost, std::span<const double> lower,
             std::span<const double> upper);
  void set_cost(std::span<const double> cost);
  void set_bounds(int item, double lower, double upper) {
    lower_[item] = lower / units_[item];
    upper_[item] = upper / units_[item];
  }
  void add_rows(const DenseMatrix& rows, std::span<const double> lower,
                std::span<const double> upper);
  void remove_rows(std::span<const int> positions);
  // Rescales the variables if the rows have doubled in number and some column is far too small.
  // Returns whether it did.
  bool equilibrate();

  int variable_count() const { return rows_.columns(); }
  int row_count() const { return rows_.rows(); }
  int item_count() const { return variable_count() + row_count(); }
  const DenseMatrix& rows() const { return rows_; }
  const Vector& cost() const { return cost_; }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  double unit(int item) const { return units_[item]; }
  double cost_unit() const { return cost_unit_; }
  // A violation of the item, here, that is at most one both as given and at unit size.
  double strictness(int item) const { return strictness_[item]; }

 private:
  void normalize_row(int i, double size);
  void normalize_cost();
  void rescale_item(int item, double factor);
  bool measure_columns();

  DenseMatrix rows_;
  Vector cost_;
  Vector lower_;
  Vector upper_;
  Vector units_;
  Vector strictness_;
  Vector sizes_;
  double cost_unit_ = 1.0;
  bool has_column_units_ = false;
  int rows_when_measured_ = 0;
};

}  // namespace kelley
