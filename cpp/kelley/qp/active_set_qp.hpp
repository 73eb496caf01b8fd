// The strictly convex quadratic program
//
//   minimise    gradient'(x - centre) + 1/2 (x - centre)'H(x - centre)
//   subject to  row_lower <= rows x <= row_upper,  lower <= x <= upper,
//
// by the dual active-set method of Goldfarb and Idnani. The active set survives every edit: a
// solve first sheds what has a multiplier of the wrong sign, and then adds what is violated.
#pragma once

#include "kelley/model/monitor.hpp"
#include "kelley/qp/working_set.hpp"

namespace kelley {

enum class QpStatus : std::uint8_t {
  optimal,
  infeasible,
  not_convex,  // H is not positive definite on the free variables
  stopped,     // by the monitor
  stalled,
};

// Invariant, once a solve adds violated items: x is the minimum with the working set held as
// equations, and every multiplier has its right sign. So the objective only rises.
class ActiveSetQp {
 public:
  // Rows of zeros, no bounds, nothing active, and H still to be written.
  void reset(int variable_count, int row_count = 0) {
    set_.reset(variable_count, row_count);
    pivot_count_ = 0;
  }

  // The full symmetric matrix, to be written.
  DenseMatrix& edit_hessian() {
    set_.invalidate_factor();
    return set_.program.hessian;
  }
  const DenseMatrix& hessian() const { return set_.program.hessian; }

  // A tolerance is the violation that the variable or row may keep. Bounds must not cross.
  void set_bounds(int variable, double lower, double upper, double tolerance) {
    set_.program.set_bounds(variable, lower, upper, tolerance);
    set_.invalidate_variable_margins();
  }
  void set_row_bounds(int row, double lower, double upper, double tolerance) {
    set_.program.set_bounds(item_of(row), lower, upper, tolerance);
  }
  // Appends rows of zeros without bounds, and returns the position of the first.
  int add_rows(int count) {
    set_.resize_rows(row_count() + count);
    return row_count() - count;
  }
  // The row, to be written together with its padding.
  double* edit_row(int row) { return set_.edit_row(row); }
  // Positions ascend. The other rows keep their order.
  void remove_rows(std::span<const int> positions) { set_.remove_rows(positions); }

  // The active set, which is also the guess from which the next solve starts.
  Side variable_side(int variable) const { return set_.side(variable); }
  Side row_side(int row) const { return set_.side(item_of(row)); }
  void guess_variable(int variable, Side side) { set_.guess(variable, side); }
  void guess_row(int row, Side side) { set_.guess(item_of(row), side); }

  QpStatus solve(const Vector& center, const Vector& gradient, Monitor* monitor = nullptr);

  int variable_count() const { return set_.program.rows.columns(); }
  int row_count() const { return set_.program.rows.rows(); }
  const double* row(int index) const { return set_.program.rows.row(index); }
  std::int64_t pivot_count() const { return pivot_count_; }  // changes of the active set

  // With `optimal`. Multipliers are signed as in Multipliers.
  const Vector& x() const { return x_; }
  double activity(int row) const { return set_.program.values[item_of(row)]; }
  // With `infeasible` these are a Farkas certificate.
  double row_multiplier(int row) const { return set_.multipliers[item_of(row)]; }

 private:
  int item_of(int row) const { return set_.program.first_row + row; }

  QpStatus iterate(const Vector& center, const Vector& gradient, Monitor* monitor);
  void start_at(const Vector& center, const Vector& gradient);
  void step_to_minimum();
  bool shed_wrong_signs();
  bool release_wrong_variables();
  bool fix_violated_variables();
  bool enforce(int item);
  bool find_direction(int item);
  void find_slope_changes(bool moves);
  double implied_violation(int item, double sign, double& magnitude) const;
  void drop(int position);
  void take_step(double length, bool moves);

  WorkingSet set_;
  Vector x_;
  Vector slopes_;  // the Lagrangian's gradient: at a minimum, nonzero only where eliminated
  // A step: of x, of the multipliers by normal, and of the slopes.
  Vector step_;
  Vector multiplier_step_;
  Vector slope_step_;
  Vector scratch_;
  std::vector<int> list_;
  std::int64_t pivot_count_ = 0;
};

}  // namespace kelley
