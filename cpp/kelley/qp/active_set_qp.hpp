// The strictly convex quadratic program
//
//   minimise    gradient'(x - centre) + 1/2 (x - centre)'H(x - centre)
//   subject to  row_lower <= rows x <= row_upper,  lower <= x <= upper,
//
// by the dual active-set method of Goldfarb and Idnani. The active set survives every edit: a
// solve first sheds what has a multiplier of the wrong sign, and then adds what is violated.
#pragma once

#include <cstdint>

#include "kelley/model/monitor.hpp"
#include "kelley/qp/working_factor.hpp"

namespace kelley {

enum class QpStatus : std::uint8_t {
  optimal,
  infeasible,
  not_convex,  // H is not positive definite on the free variables
  stopped,     // by the monitor
  stalled,
};

// Where a variable or a row is held. The value is the sign that its multiplier must have.
enum class Side : std::int8_t { upper = -1, none = 0, lower = 1 };

class ActiveSetQp {
 public:
  // Rows of zeros, no bounds, nothing active, and H still to be written.
  void reset(int variable_count, int row_count = 0);

  // The full symmetric matrix, to be written.
  DenseMatrix& edit_hessian() {
    is_factorized_ = false;
    return hessian_;
  }
  const DenseMatrix& hessian() const { return hessian_; }

  // A tolerance is the violation that the variable or row may keep. Bounds must not cross.
  void set_bounds(int variable, double lower, double upper, double tolerance) {
    set_limits(variable, lower, upper, tolerance);
    are_variables_reviewed_ = false;
  }
  void set_row_bounds(int row, double lower, double upper, double tolerance) {
    set_limits(first_row_ + row, lower, upper, tolerance);
  }
  // Appends rows of zeros without bounds, and returns the position of the first.
  int add_rows(int count);
  // The row, to be written together with its padding.
  double* edit_row(int row);
  // Positions ascend. The other rows keep their order.
  void remove_rows(std::span<const int> positions);

  // The active set, which is also the guess from which the next solve starts.
  Side variable_side(int variable) const { return sides_[variable]; }
  Side row_side(int row) const { return sides_[first_row_ + row]; }
  void guess_variable(int variable, Side side) { guess(variable, side); }
  void guess_row(int row, Side side) { guess(first_row_ + row, side); }

  QpStatus solve(const Vector& center, const Vector& gradient, Monitor* monitor = nullptr);

  int variable_count() const { return rows_.columns(); }
  int row_count() const { return rows_.rows(); }
  const double* row(int index) const { return rows_.row(index); }
  std::int64_t pivot_count() const { return pivot_count_; }  // changes of the active set

  // With `optimal`. Multipliers are signed as in Multipliers.
  const Vector& x() const { return x_; }
  double activity(int row) const { return values_[first_row_ + row]; }
  // With `infeasible` these are a Farkas certificate.
  double row_multiplier(int row) const { return multipliers_[first_row_ + row]; }

 private:
  // Variables and rows are "items". Variable j is item j, and row i is item first_row_ + i.
  void set_limits(int item, double lower, double upper, double tolerance) {
    lower_[item] = lower;
    upper_[item] = upper;
    tolerances_[item] = tolerance;
  }
  bool is_large() const { return variable_count() >= min_watched_order; }
  void guess(int item, Side side);
  void resize_items();
  bool is_equality(int item) const { return lower_[item] == upper_[item]; }
  double target(int item) const {
    return sides_[item] == Side::lower ? lower_[item] : upper_[item];
  }
  double value(int item) const {
    return item < first_row_ ? x_[item] : dot(x_, rows_.row(item - first_row_));
  }
  const double* normal(int item);
  void add_normal(int item, double weight, Vector& whole) const;

  // The working set: active_set_changes.cpp.
  bool prepare_working_set();
  void review_variables();
  void review_rows();
  bool review(int item);
  bool factorize();
  bool try_to_activate(int item);
  void activate(int item, Side side);
  void drop(int position);
  void release(int variable);
  void watch(int item, double tolerance);

  // The method: active_set_qp.cpp.
  QpStatus iterate(const Vector& center, const Vector& gradient, Monitor* monitor);
  void start_at(const Vector& center, const Vector& gradient);
  void step_to_minimum();
  bool shed_wrong_signs();
  bool release_wrong_variables();
  bool fix_violated_variables();
  int most_violated();
  bool enforce(int item);
  bool find_direction(int item);
  void find_slope_changes(bool moves);
  double implied_violation(int item, double sign, double& magnitude) const;
  void take_step(double length, bool moves);

  DenseMatrix hessian_;
  DenseMatrix rows_;
  int first_row_ = 0;

  // By item.
  Vector lower_;
  Vector upper_;
  Vector tolerances_;
  Vector floors_;  // the limits that pricing sees: widened, and infinite for active items
  Vector ceilings_;
  Vector squares_;  // of the normals, or negative if to be measured
  Vector values_;
  Vector multipliers_;
  std::vector<Side> sides_;

  // An active variable is either eliminated, and outside the factor, or has a normal like a row.
  WorkingFactor factor_;
  bool is_factorized_ = false;
  bool are_normals_current_ = false;
  bool are_variables_reviewed_ = false;  // their sides and pricing limits follow their bounds
  std::vector<int> active_;              // the item of each normal
  std::vector<int> waiting_;             // equalities that depend on the active set for now
  std::vector<int> eliminated_;          // ascending
  std::vector<int> free_;
  std::vector<int> is_eliminated_;  // not of char, whose stores make the compiler reload all else

  Vector x_;
  Vector slopes_;  // the Lagrangian's gradient: at a minimum, zero but on eliminated variables
  // A step: of x, of the multipliers by normal, and of the slopes.
  Vector step_;
  Vector multiplier_step_;
  Vector slope_step_;
  Vector scratch_;
  Vector unit_;
  std::vector<int> list_;
  std::int64_t pivot_count_ = 0;
};

}  // namespace kelley
