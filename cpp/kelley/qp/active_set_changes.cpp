// The part of ActiveSetQp that edits the program and keeps the working set and its factors in step.
#include "kelley/base/size_limits.hpp"
#include "kelley/qp/active_set_qp.hpp"

namespace kelley {
namespace {

// Factorising afresh, without the variables that have reached a bound, costs about as much as
// giving normals to one in this many of the free variables.
constexpr int free_variables_per_bound_normal = 6;

}  // namespace

void ActiveSetQp::reset(int variable_count, int row_count) {
  if (variable_count >= min_watched_order) {
    check_memory(variable_count * (4.0 * variable_count + 2.0 * row_count),
                 "the dense matrices of this method (use 'auto' or 'barrier')");
  }
  hessian_.allocate(variable_count, variable_count);
  rows_.assign_zero(row_count, variable_count);
  first_row_ = padded(variable_count);
  const int count = first_row_ + row_count;
  for (Vector* by_item :
       {&lower_, &upper_, &tolerances_, &squares_, &multipliers_, &floors_, &ceilings_, &values_})
    by_item->allocate(count);
  sides_.resize(count);
  for (int item = 0; item < count; ++item) {
    set_limits(item, -infinity, infinity, 0.0);
    squares_[item] = 1.0;
    multipliers_[item] = 0.0;
    sides_[item] = Side::none;
  }
  is_factorized_ = are_variables_reviewed_ = false;
  pivot_count_ = 0;
}

void ActiveSetQp::resize_items() {
  const int count = first_row_ + row_count();
  lower_.resize(count, -infinity);
  upper_.resize(count, infinity);
  tolerances_.resize(count);
  squares_.resize(count, 1.0);
  multipliers_.resize(count);
  sides_.resize(count, Side::none);
  for (Vector* by_item : {&floors_, &ceilings_, &values_}) by_item->allocate(count);
}

int ActiveSetQp::add_rows(int count) {
  const int first = row_count();
  rows_.resize_rows(first + count);
  resize_items();
  return first;
}

double* ActiveSetQp::edit_row(int row) {
  squares_[first_row_ + row] = -1.0;
  if (sides_[first_row_ + row] != Side::none) are_normals_current_ = false;
  return rows_.row(row);
}

void ActiveSetQp::remove_rows(std::span<const int> positions) {
  if (positions.empty()) return;
  int kept = positions.front();
  for (int i = kept, next = 0; i < row_count(); ++i) {
    const int item = first_row_ + i;
    if (next < std::ssize(positions) && positions[next] == i) {
      if (sides_[item] != Side::none) are_normals_current_ = false;
      ++next;
      continue;
    }
    const int new_item = first_row_ + kept;
    std::copy_n(rows_.row(i), rows_.stride(), rows_.row(kept++));
    for (Vector* by_item : {&lower_, &upper_, &tolerances_, &squares_, &multipliers_})
      (*by_item)[new_item] = (*by_item)[item];
    sides_[new_item] = sides_[item];
    if (sides_[item] != Side::none && are_normals_current_)
      std::ranges::replace(active_, item, new_item);
  }
  rows_.resize_rows(kept);
  resize_items();
}

void ActiveSetQp::guess(int item, Side side) {
  if (sides_[item] == side) return;
  sides_[item] = side;
  multipliers_[item] = 0.0;
  if (item < first_row_) {
    is_factorized_ = are_variables_reviewed_ = false;
  } else {
    are_normals_current_ = false;
  }
}

const double* ActiveSetQp::normal(int item) {
  if (item >= first_row_) return rows_.row(item - first_row_);
  unit_.assign(variable_count(), 0.0);
  unit_[item] = 1.0;
  return unit_.data();
}

void ActiveSetQp::add_normal(int item, double weight, Vector& whole) const {
  if (item < first_row_) {
    whole[item] += weight;
  } else {
    add_scaled(weight, rows_.row(item - first_row_), whole);
  }
}

// Brings the factors and the pricing limits up to date with the edits since the last solve.
bool ActiveSetQp::prepare_working_set() {
  if (!are_variables_reviewed_) review_variables();
  review_rows();
  if (is_factorized_ && !are_normals_current_) {
    const auto bound_normals =
        std::ranges::count_if(active_, [&](int item) { return item < first_row_; });
    is_factorized_ = bound_normals * free_variables_per_bound_normal <= factor_.free_count();
  }
  if (!is_factorized_ && !factorize()) return false;
  if (!std::exchange(are_normals_current_, true)) {
    // Where the factor is kept, so are the variables that have a normal.
    std::erase_if(active_, [&](int item) {
      return item >= first_row_ || is_eliminated_[item] != 0 || sides_[item] == Side::none;
    });
    list_.insert(list_.begin(), active_.begin(), active_.end());
    factor_.clear_normals();
    active_.clear();
    // Equalities first, since an inequality that depends on them can simply be left out.
    for (const int item : waiting_) sides_[item] = Side::none;
    std::erase_if(waiting_, [&](int item) { return try_to_activate(item); });
    for (const int item : list_) try_to_activate(item);
  } else {
    std::erase_if(waiting_,
                  [&](int item) { return sides_[item] != Side::none || try_to_activate(item); });
  }
  return true;
}

// Lets go of a side that no longer exists. Returns whether the item is active.
inline bool ActiveSetQp::review(int item) {
  if (sides_[item] != Side::none) {
    watch(item, infinity);
    if (!std::isinf(target(item))) return true;
    guess(item, Side::none);
  }
  watch(item, tolerances_[item]);
  multipliers_[item] = 0.0;
  return false;
}

void ActiveSetQp::review_variables() {
  for (int j = 0, end = first_row_; j < end; ++j) review(j);
  are_variables_reviewed_ = true;
}

// Lists the equalities in waiting_, and the other active rows in list_.
void ActiveSetQp::review_rows() {
  waiting_.clear();
  list_.clear();
  for (int item = first_row_, end = first_row_ + row_count(); item < end; ++item) {
    if (squares_[item] < 0.0) {
      const double* entries = rows_.row(item - first_row_);
      squares_[item] = dot(entries, entries, variable_count());
    }
    const bool is_active = review(item);
    if (is_active || is_equality(item)) (is_equality(item) ? waiting_ : list_).push_back(int{item});
  }
}

bool ActiveSetQp::factorize() {
  const int count = variable_count();
  free_.resize(count);
  eliminated_.resize(count);
  is_eliminated_.resize(count);
  int free_count = 0;
  for (int j = 0; j < count; ++j) {
    if (is_equality(j) && sides_[j] == Side::none) {
      sides_[j] = Side::lower;
      watch(j, infinity);
    }
    const bool is_free = sides_[j] == Side::none;
    is_eliminated_[j] = static_cast<int>(!is_free);
    free_[free_count] = eliminated_[j - free_count] = j;
    free_count += static_cast<int>(is_free);
    multipliers_[j] = 0.0;
  }
  free_.resize(free_count);
  eliminated_.resize(count - free_count);
  active_.clear();
  are_normals_current_ = false;
  is_factorized_ = factor_.factorize(hessian_, free_);
  return is_factorized_;
}

bool ActiveSetQp::try_to_activate(int item) {
  if (is_large()) count_work(1.0 * factor_.free_count() * factor_.free_count());
  if (factor_.split(normal(item))) {
    activate(item, sides_[item] == Side::none ? Side::lower : sides_[item]);
    return true;
  }
  sides_[item] = Side::none;
  multipliers_[item] = 0.0;
  watch(item, tolerances_[item]);
  return false;
}

// The item's normal was the last to be split.
void ActiveSetQp::activate(int item, Side side) {
  factor_.append_normal();
  active_.push_back(item);
  sides_[item] = side;
  watch(item, infinity);
}

void ActiveSetQp::drop(int position) {
  const int item = active_[position];
  add_normal(item, std::exchange(multipliers_[item], 0.0), slopes_);
  factor_.remove_normal(position);
  active_.erase(active_.begin() + position);
  sides_[item] = Side::none;
  watch(item, tolerances_[item]);
  ++pivot_count_;
}

void ActiveSetQp::release(int variable) {
  if (is_large()) count_work(1.0 * factor_.free_count() * factor_.free_count());
  scratch_.allocate(factor_.normal_count());
  for (int k = 0; k < factor_.normal_count(); ++k) {
    scratch_[k] = active_[k] < first_row_ ? 0.0 : rows_(active_[k] - first_row_, variable);
  }
  factor_.free_variable(variable, hessian_, scratch_);
  eliminated_.erase(std::ranges::lower_bound(eliminated_, variable));
  is_eliminated_[variable] = 0;
  sides_[variable] = Side::none;
  watch(variable, tolerances_[variable]);
  ++pivot_count_;
}

void ActiveSetQp::watch(int item, double tolerance) {
  floors_[item] = lower_[item] - tolerance;
  ceilings_[item] = upper_[item] + tolerance;
}

}  // namespace kelley
