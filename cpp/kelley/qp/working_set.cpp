#include "kelley/qp/working_set.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// Factorising afresh, without the variables that have reached a bound, costs about as much as
// giving normals to one in this many of the free variables.
constexpr int free_variables_per_bound_normal = 6;

}  // namespace

void WorkingSet::reset(int variable_count, int row_count) {
  if (variable_count >= min_watched_order) {
    check_memory(variable_count * (4.0 * variable_count + 2.0 * row_count),
                 "the dense matrices of this method (use 'auto' or 'barrier')");
  }
  program.hessian.allocate(variable_count, variable_count);
  program.rows.assign_zero(row_count, variable_count);
  program.first_row = padded(variable_count);
  const int count = program.first_row + row_count;
  for (Vector* by_item : {&program.lower, &program.upper, &program.tolerances, &program.squares,
                          &multipliers, &program.floors, &program.ceilings, &program.values})
    by_item->allocate(count);
  sides_.resize(count);
  for (int item = 0; item < count; ++item) {
    program.set_bounds(item, -infinity, infinity, 0.0);
    program.squares[item] = 1.0;
    multipliers[item] = 0.0;
    sides_[item] = Side::none;
  }
  is_factorized_ = are_variables_reviewed_ = false;
}

void WorkingSet::resize_rows(int row_count) {
  program.rows.resize_rows(row_count);
  const int count = program.item_count();
  program.lower.resize(count, -infinity);
  program.upper.resize(count, infinity);
  program.tolerances.resize(count);
  program.squares.resize(count, 1.0);
  multipliers.resize(count);
  sides_.resize(count, Side::none);
  for (Vector* by_item : {&program.floors, &program.ceilings, &program.values})
    by_item->allocate(count);
}

double* WorkingSet::edit_row(int row) {
  program.squares[program.first_row + row] = -1.0;
  if (sides_[program.first_row + row] != Side::none) are_normals_current_ = false;
  return program.rows.row(row);
}

void WorkingSet::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  for (const int i : positions) {
    if (sides_[program.first_row + i] != Side::none) are_normals_current_ = false;
  }
  resize_rows(close_gaps(program.rows.rows(), positions, [&](int from, int to) {
    if (from == to) return;
    const int item = program.first_row + from;
    const int new_item = program.first_row + to;
    std::copy_n(program.rows.row(from), program.rows.stride(), program.rows.row(to));
    for (Vector* by_item :
         {&program.lower, &program.upper, &program.tolerances, &program.squares, &multipliers})
      (*by_item)[new_item] = (*by_item)[item];
    sides_[new_item] = sides_[item];
    if (sides_[item] != Side::none && are_normals_current_)
      std::ranges::replace(active_, item, new_item);
  }));
}

void WorkingSet::guess(int item, Side side) {
  if (sides_[item] == side) return;
  sides_[item] = side;
  multipliers[item] = 0.0;
  if (!program.is_row(item)) {
    is_factorized_ = are_variables_reviewed_ = false;
  } else {
    are_normals_current_ = false;
  }
}

const double* WorkingSet::normal(int item) {
  if (program.is_row(item)) return program.row_of(item);
  scratch_.assign(program.variable_count(), 0.0);
  scratch_[item] = 1.0;
  return scratch_.data();
}

bool WorkingSet::prepare() {
  if (!are_variables_reviewed_) {
    for (int j = 0, end = program.first_row; j < end; ++j) review(j);
    are_variables_reviewed_ = true;
  }
  review_rows();
  if (is_factorized_ && !are_normals_current_) {
    const auto bound_normals =
        std::ranges::count_if(active_, [&](int item) { return !program.is_row(item); });
    is_factorized_ = bound_normals * free_variables_per_bound_normal <= factor.free_count();
  }
  if (!is_factorized_ && !factorize()) return false;
  if (!std::exchange(are_normals_current_, true)) {
    // Where the factor is kept, so are the variables that have a normal.
    std::erase_if(active_, [&](int item) {
      return program.is_row(item) || is_eliminated_[item] != 0 || sides_[item] == Side::none;
    });
    pending_.insert(pending_.begin(), active_.begin(), active_.end());
    factor.clear_normals();
    active_.clear();
    // Equalities first, since an inequality that depends on them can simply be left out.
    for (const int item : waiting_) sides_[item] = Side::none;
    activate_waiting_equalities();
    for (const int item : pending_) try_to_activate(item);
  } else {
    std::erase_if(waiting_,
                  [&](int item) { return sides_[item] != Side::none || try_to_activate(item); });
  }
  return true;
}

void WorkingSet::activate_waiting_equalities() {
  std::erase_if(waiting_, [&](int item) { return try_to_activate(item); });
}

// Lets go of a side that no longer exists. Returns whether the item is active.
inline bool WorkingSet::review(int item) {
  if (sides_[item] != Side::none) {
    program.set_margin(item, infinity);
    if (!std::isinf(target(item))) return true;
    guess(item, Side::none);
  }
  program.set_margin(item, program.tolerances[item]);
  multipliers[item] = 0.0;
  return false;
}

// Lists the equalities in waiting_, and the other active rows in pending_.
void WorkingSet::review_rows() {
  waiting_.clear();
  pending_.clear();
  for (int item = program.first_row, end = program.item_count(); item < end; ++item) {
    if (program.squares[item] < 0.0) {
      const double* entries = program.row_of(item);
      program.squares[item] = dot(entries, entries, program.variable_count());
    }
    const bool is_active = review(item);
    if (is_active || program.is_equality(item))
      (program.is_equality(item) ? waiting_ : pending_).push_back(int{item});
  }
}

bool WorkingSet::factorize() {
  const int count = program.variable_count();
  free_.resize(count);
  eliminated_.resize(count);
  is_eliminated_.resize(count);
  int free_count = 0;
  for (int j = 0; j < count; ++j) {
    if (program.is_equality(j) && sides_[j] == Side::none) {
      sides_[j] = Side::lower;
      program.set_margin(j, infinity);
    }
    const bool is_free = sides_[j] == Side::none;
    is_eliminated_[j] = static_cast<int>(!is_free);
    free_[free_count] = eliminated_[j - free_count] = j;
    free_count += static_cast<int>(is_free);
    multipliers[j] = 0.0;
  }
  free_.resize(free_count);
  eliminated_.resize(count - free_count);
  active_.clear();
  are_normals_current_ = false;
  is_factorized_ = factor.factorize(program.hessian, free_);
  return is_factorized_;
}

bool WorkingSet::try_to_activate(int item) {
  if (is_large()) count_work(1.0 * factor.free_count() * factor.free_count());
  if (factor.split(normal(item))) {
    activate(item, sides_[item] == Side::none ? Side::lower : sides_[item]);
    return true;
  }
  deactivate(item);
  multipliers[item] = 0.0;
  return false;
}

void WorkingSet::activate(int item, Side side) {
  factor.append_normal();
  active_.push_back(item);
  sides_[item] = side;
  program.set_margin(item, infinity);
}

inline void WorkingSet::deactivate(int item) {
  sides_[item] = Side::none;
  program.set_margin(item, program.tolerances[item]);
}

void WorkingSet::drop(int position) {
  deactivate(active_[position]);
  factor.remove_normal(position);
  active_.erase(active_.begin() + position);
}

void WorkingSet::release(int variable) {
  if (is_large()) count_work(1.0 * factor.free_count() * factor.free_count());
  scratch_.allocate(factor.normal_count());
  for (int k = 0; k < factor.normal_count(); ++k) {
    scratch_[k] = program.is_row(active_[k]) ? program.row_of(active_[k])[variable] : 0.0;
  }
  factor.free_variable(variable, program.hessian, scratch_);
  eliminated_.erase(std::ranges::lower_bound(eliminated_, variable));
  is_eliminated_[variable] = 0;
  deactivate(variable);
}

}  // namespace kelley
