#include "kelley/simplex/dense/dense_basis.hpp"

#include <cmath>

#include "kelley/simplex/tolerances.hpp"

namespace kelley {

void DenseBasis::reset(const DenseProgram& program) {
  program_ = &program;
  use_program_bounds();
  tableau.reset(program);
  statuses_.assign(program.item_count(), BasisStatus::at_lower);
  for (Vector* by_column : {&active_values, &directions, &ranges})
    by_column->allocate(program.variable_count());
  duals = program.cost();
  are_duals_stale_ = is_cost_altered_ = false;
  random_.seed();
}

void DenseBasis::note_new_constraints() {
  tableau.note_new_constraints();
  statuses_.resize(program_->item_count(), BasisStatus::at_lower);
}

void DenseBasis::note_new_scaling() {
  thread_local std::vector<BasisStatus> by_item;
  by_item.resize(program_->item_count());
  for (int item = 0; item < program_->item_count(); ++item) by_item[item] = basis_status(item);
  set_statuses(by_item);
}

void DenseBasis::set_statuses(std::span<const BasisStatus> by_item) {
  thread_local std::vector<char> is_active;
  is_active.resize(by_item.size());
  for (int item = 0; item < std::ssize(by_item); ++item) {
    is_active[item] = static_cast<char>(by_item[item] != BasisStatus::basic);
    if (by_item[item] != BasisStatus::basic) statuses_[item] = by_item[item];
  }
  tableau.rebuild(is_active);
  are_duals_stale_ = true;
}

void DenseBasis::remove_constraints(std::span<const int> positions) {
  const int count = program_->variable_count();
  for (const int i : positions) {
    if (tableau.is_basic(count + i)) continue;
    const int column = tableau.column_of(count + i);
    int best = 0;
    for (int r = 1; r < tableau.variable_row_count(); ++r) {
      if (std::abs(tableau.row(r)[column]) > std::abs(tableau.row(best)[column])) best = r;
    }
    tableau.pivot(best, column, 0.0, duals);
    are_duals_stale_ = true;
  }
  tableau.remove_constraints(positions);
  erase_positions(statuses_, positions, count);
}

void DenseBasis::use_program_bounds() {
  lower_ = &program_->lower();
  upper_ = &program_->upper();
}

void DenseBasis::use_cone_bounds() {
  cone_lower_.allocate(program_->item_count());
  cone_upper_.allocate(program_->item_count());
  for (int item = 0; item < program_->item_count(); ++item) {
    cone_lower_[item] = program_->lower()[item] == -infinity ? -1.0 : 0.0;
    cone_upper_[item] = program_->upper()[item] == infinity ? 1.0 : 0.0;
  }
  lower_ = &cone_lower_;
  upper_ = &cone_upper_;
}

bool DenseBasis::place_active_items() {
  bool is_dual_feasible = true;
  for (int j = 0; j < duals.size(); ++j) {
    const int item = tableau.column_item(j);
    const bool has_lower = (*lower_)[item] > -infinity;
    const bool has_upper = (*upper_)[item] < infinity;
    const bool is_indifferent = std::abs(duals[j]) <= simplex_tolerance::harris;
    const bool wants_upper =
        is_indifferent ? statuses_[item] == BasisStatus::at_upper : duals[j] < 0.0;
    if (!(wants_upper ? has_upper : has_lower) &&
        std::abs(duals[j]) > simplex_tolerance::dense::dual)
      is_dual_feasible = false;
    place(j, has_upper && (wants_upper || !has_lower) ? BasisStatus::at_upper
             : has_lower                              ? BasisStatus::at_lower
                                                      : BasisStatus::free_at_zero);
  }
  return is_dual_feasible;
}

void DenseBasis::place(int column, BasisStatus status) {
  const int item = tableau.column_item(column);
  const double lower = (*lower_)[item];
  const double upper = (*upper_)[item];
  statuses_[item] = status;
  ranges[column] = upper - lower;
  active_values[column] = status == BasisStatus::at_lower   ? lower
                          : status == BasisStatus::at_upper ? upper
                                                            : 0.0;
  directions[column] = lower == upper || status == BasisStatus::free_at_zero ? 0.0
                       : status == BasisStatus::at_lower                     ? 1.0
                                                                             : -1.0;
}

void DenseBasis::compute_duals(const Vector& cost) {
  duals.assign(program_->variable_count(), 0.0);
  tableau.refine_duals(cost, duals);
  tableau.refine_duals(cost, duals);
}

void DenseBasis::perturb(double size) {
  for (int j = 0; j < duals.size(); ++j) {
    const double fraction = 1.0 + static_cast<double>(random_()) / std::minstd_rand::max();
    duals[j] += directions[j] * fraction * (size + 2.0 * simplex_tolerance::harris);
  }
  is_cost_altered_ = true;
}

bool DenseBasis::restore_cost() {
  if (std::exchange(is_cost_altered_, false)) {
    compute_duals(program_->cost());
  } else if (tableau.refine_duals(program_->cost(), duals) > simplex_tolerance::dense::dual) {
    tableau.refine_duals(program_->cost(), duals);
  }
  for (int j = 0; j < duals.size(); ++j) {
    const double slack = directions[j] != 0.0 ? directions[j] * duals[j]
                         : ranges[j] > 0.0    ? -std::abs(duals[j])
                                              : 0.0;
    if (!(slack >= -simplex_tolerance::dense::dual)) return false;
  }
  return true;
}

bool DenseBasis::recover() {
  use_program_bounds();
  is_cost_altered_ = false;
  compute_duals(program_->cost());
  return place_active_items();
}

void DenseBasis::rebuild() {
  const int count = program_->variable_count();
  working_cost_ = program_->cost();
  if (is_cost_altered_) {
    working_cost_.assign(count, 0.0);
    for (int j = 0; j < count; ++j) tableau.add_normal(j, duals[j], working_cost_);
  }
  note_new_scaling();
  are_duals_stale_ = false;
  compute_duals(working_cost_);
  place_active_items();
  // Any wrong sign that remains is shifted away until the cost is restored.
  for (int j = 0; j < count; ++j) {
    if (ranges[j] == 0.0 || directions[j] * duals[j] > 0.0 ||
        std::abs(duals[j]) <= simplex_tolerance::dense::dual)
      continue;
    duals[j] = 0.0;
    is_cost_altered_ = true;
  }
  std::fill(tableau.floors.begin(), tableau.floors.end(), -infinity);
  std::fill(tableau.ceilings.begin(), tableau.ceilings.end(), infinity);
}

}  // namespace kelley
