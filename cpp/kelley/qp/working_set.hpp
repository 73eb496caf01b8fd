// The bounds and rows that an active-set method holds as equations, kept in step with its factors
// through every edit of the program.
#pragma once

#include <cstdint>

#include "kelley/qp/qp_program.hpp"
#include "kelley/qp/working_factor.hpp"

namespace kelley {

// Where a variable or a row is held. The value is the sign that its multiplier must have.
enum class Side : std::int8_t { upper = -1, none = 0, lower = 1 };

// Invariant, from prepare() to the next edit: an item with a side is either an eliminated variable,
// which is outside the factor, or has a normal in it. The normals are independent, and pricing sees
// only the items without a side.
class WorkingSet {
 public:
  // The edits of ActiveSetQp. Whoever writes to `program` directly reports it.
  void reset(int variable_count, int row_count);
  void resize_rows(int row_count);
  double* edit_row(int row);
  void remove_rows(std::span<const int> positions);
  void guess(int item, Side side);
  void invalidate_factor() { is_factorized_ = false; }
  void invalidate_variable_margins() { are_variables_reviewed_ = false; }

  // Brings the factors and the margins of pricing up to date with the edits. Returns false if H is
  // not positive definite on the free variables.
  bool prepare();
  // The item's normal must be the last that the factor has split.
  void activate(int item, Side side);
  // Take the side from the item of a normal, and from an eliminated variable.
  void drop(int position);
  void release(int variable);
  // After those, an equality that depended on the set may no longer do so.
  void activate_waiting_equalities();

  bool is_large() const { return program.variable_count() >= min_watched_order; }
  Side side(int item) const { return sides_[item]; }
  // The bound on which an item is held.
  double target(int item) const {
    return sides_[item] == Side::lower ? program.lower[item] : program.upper[item];
  }
  const std::vector<int>& active() const { return active_; }          // the item of each normal
  const std::vector<int>& eliminated() const { return eliminated_; }  // ascending
  const double* normal(int item);                                     // valid until the next call

  QpProgram program;
  WorkingFactor factor;
  Vector multipliers;  // by item

 private:
  bool review(int item);
  void review_rows();
  bool factorize();
  bool try_to_activate(int item);
  void deactivate(int item);

  std::vector<Side> sides_;
  std::vector<int> active_;
  std::vector<int> waiting_;  // equalities that depend on the others for now
  std::vector<int> pending_;  // inequalities with a side, whose normals prepare() has to add
  std::vector<int> eliminated_;
  std::vector<int> free_;
  std::vector<int> is_eliminated_;  // not of char, whose stores make the compiler reload all else
  bool is_factorized_ = false;
  bool are_normals_current_ = false;
  bool are_variables_reviewed_ = false;  // their sides and margins follow their bounds
  Vector scratch_;
};

}  // namespace kelley
