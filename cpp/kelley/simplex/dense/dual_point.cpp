// The part of DualPivoting that keeps the basis, its point and its duals current.
#include "kelley/linalg/products.hpp"
#include "kelley/simplex/dense/dual_pivoting.hpp"
#include "kelley/simplex/dense/tolerances.hpp"

namespace kelley {
namespace {

// Up to this many rows all have lines: pricing them exactly saves more pivots than it costs.

int max_row_lines(int variables) { return 3 * variables + 8; }

}  // namespace

void DualPivoting::reset(const DenseProgram& program) {
  program_ = &program;
  lower_ = &program.lower();
  upper_ = &program.upper();
  tableau_.reset(program);
  sides_.assign(program.item_count(), BasisStatus::at_lower);
  for (Vector* by_column : {&active_values_, &moves_, &ranges_})
    by_column->allocate(program.variable_count());
  duals_ = program.cost();
  are_duals_stale_ = is_cost_altered_ = false;
  pivot_count_ = 0;
  random_.seed();
}

void DualPivoting::note_new_rows() {
  tableau_.note_new_rows();
  sides_.resize(program_->item_count(), BasisStatus::at_lower);
}

void DualPivoting::note_new_scaling() {
  std::vector<BasisStatus> basis_statuses(program_->item_count());
  for (int item = 0; item < program_->item_count(); ++item)
    basis_statuses[item] = basis_status(item);
  set_statuses(basis_statuses);
}

void DualPivoting::set_statuses(std::span<const BasisStatus> by_item) {
  std::vector<char> is_active(by_item.size());
  for (int item = 0; item < std::ssize(by_item); ++item) {
    is_active[item] = static_cast<char>(by_item[item] != BasisStatus::basic);
    if (by_item[item] != BasisStatus::basic) sides_[item] = by_item[item];
  }
  tableau_.rebuild(is_active);
  are_duals_stale_ = true;
}

void DualPivoting::remove_rows(std::span<const int> positions) {
  const int count = program_->variable_count();
  for (const int i : positions) {
    if (!tableau_.is_active(count + i)) continue;
    const int column = tableau_.column_of(count + i);
    int best = 0;
    for (int r = 1; r < tableau_.variable_line_count(); ++r) {
      if (std::abs(tableau_.line(r)[column]) > std::abs(tableau_.line(best)[column])) best = r;
    }
    tableau_.pivot(best, column, 0.0, duals_);
    are_duals_stale_ = true;
  }
  tableau_.remove_rows(positions);
  for (auto i = positions.rbegin(); i != positions.rend(); ++i)
    sides_[count + *i] = BasisStatus::basic;
  sides_.erase(std::remove(sides_.begin() + count, sides_.end(), BasisStatus::basic), sides_.end());
}

double DualPivoting::objective() const { return dot(program_->cost(), x_); }

void DualPivoting::compute_duals(const Vector& cost) {
  duals_.assign(program_->variable_count(), 0.0);
  tableau_.refine_duals(cost, duals_);
  tableau_.refine_duals(cost, duals_);
}

// Puts each active item at the bound that its reduced cost asks for. Returns false if one of those
// bounds is infinite: the basis is then not dual feasible.
bool DualPivoting::place_active_items() {
  bool is_dual_feasible = true;
  for (int j = 0; j < duals_.size(); ++j) {
    const int item = tableau_.column_item(j);
    const bool has_lower = (*lower_)[item] > -infinity;
    const bool has_upper = (*upper_)[item] < infinity;
    const bool is_indifferent = std::abs(duals_[j]) <= dense_tolerance::harris;
    const bool wants_upper =
        is_indifferent ? sides_[item] == BasisStatus::at_upper : duals_[j] < 0.0;
    if (!(wants_upper ? has_upper : has_lower) && std::abs(duals_[j]) > dense_tolerance::dual)
      is_dual_feasible = false;
    place(j, has_upper && (wants_upper || !has_lower) ? BasisStatus::at_upper
             : has_lower                              ? BasisStatus::at_lower
                                                      : BasisStatus::free_at_zero);
  }
  return is_dual_feasible;
}

void DualPivoting::place(int column, BasisStatus side) {
  const int item = tableau_.column_item(column);
  const double lower = (*lower_)[item];
  const double upper = (*upper_)[item];
  sides_[item] = side;
  ranges_[column] = upper - lower;
  active_values_[column] = side == BasisStatus::at_lower   ? lower
                           : side == BasisStatus::at_upper ? upper
                                                           : 0.0;
  moves_[column] = lower == upper || side == BasisStatus::free_at_zero ? 0.0
                   : side == BasisStatus::at_lower                     ? 1.0
                                                                       : -1.0;
}

void DualPivoting::compute_point() {
  const int count = program_->variable_count();
  x_.assign(count, 0.0);
  for (int j = 0; j < count; ++j) {
    if (tableau_.column_item(j) < count) x_[tableau_.column_item(j)] = active_values_[j];
  }
  // The first correction is the solve itself, and the second refines it against the rows.
  correction_ = active_values_;
  for (int pass = 0; pass < 2 && tableau_.variable_line_count() > 0; ++pass) {
    for (int j = 0; j < count && pass > 0; ++j) {
      const int i = tableau_.column_item(j) - count;
      correction_[j] = i < 0 ? 0.0 : active_values_[j] - dot(x_, program_->rows().row(i));
    }
    tableau_.multiply_variable_lines(correction_, by_line_);
    for (int r = 0; r < by_line_.size(); ++r) x_[tableau_.line_item(r)] += by_line_[r];
  }
  multiply(program_->rows(), x_, activities_);
  const double size = largest_magnitude(x_);
  noise_ = dense_tolerance::noise * size;
  is_inaccurate_ = tableau_.variable_line_count() > 0 &&
                   !(largest_magnitude(correction_) <= dense_tolerance::lost_accuracy * size);
}

// Recomputes the point, and gives lines to the rows that it violates most.
// Returns false if the numbers have overflowed.
bool DualPivoting::scan_rows() {
  compute_point();
  if (is_inaccurate_ && tableau_.pivots_since_rebuild() > 0) {
    rebuild();
    compute_point();
  }
  if (!std::isfinite(dot(x_, x_))) return false;

  const int count = program_->variable_count();
  const auto excess = [&](int item) {
    return std::max((*lower_)[item] - activities_[item - count],
                    activities_[item - count] - (*upper_)[item]);
  };
  const bool is_selective = program_->row_count() > max_row_lines(count);
  violated_.clear();
  for (int item = count; item < program_->item_count(); ++item) {
    if (is_selective && !(excess(item) > 0.0 && excess(item) > tolerance(item))) continue;
    if (!tableau_.has_line(item) && !tableau_.is_active(item)) violated_.push_back(item);
  }
  if (is_selective) {
    if (std::ssize(violated_) > count) {
      std::ranges::nth_element(violated_, violated_.begin() + count, std::greater(), excess);
      violated_.resize(count);
    }
    const auto lines_over = [&] {
      return tableau_.line_count() - tableau_.variable_line_count() + std::ssize(violated_) -
             max_row_lines(count);
    };
    if (lines_over() > 0) {
      for (int r = tableau_.line_count() - 1; r >= tableau_.variable_line_count(); --r) {
        if (excess(tableau_.line_item(r)) <= 0.0) tableau_.remove_line(r);
      }
    }
  }
  tableau_.add_lines(violated_);
  for (int r = 0; r < tableau_.line_count(); ++r) {
    const int item = tableau_.line_item(r);
    tableau_.values[r] = item < count ? x_[item] : activities_[item - count];
    limit_line(r);
  }
  return true;
}

void DualPivoting::limit_line(int line) {
  const int item = tableau_.line_item(line);
  const double slack = tolerance(item);
  tableau_.floors[line] = (*lower_)[item] - slack;
  tableau_.ceilings[line] = (*upper_)[item] + slack;
}

// The final check moves a variable onto its bound, which the rows feel, hence the cap at unit size.
double DualPivoting::tolerance(int item) const {
  const double wanted = primal_tolerance_ * std::min(program_->strictness(item), 1.0);
  return std::max(std::max(wanted, noise_), excuses_[item]);
}

// Keeps the basis and the reduced costs, perturbed or not. The next pricing finds nothing, which
// calls for a scan.
void DualPivoting::rebuild() {
  const int count = program_->variable_count();
  working_cost_ = program_->cost();
  if (is_cost_altered_) {
    working_cost_.assign(count, 0.0);
    for (int j = 0; j < count; ++j) tableau_.add_normal(j, duals_[j], working_cost_);
  }
  note_new_scaling();
  are_duals_stale_ = false;
  compute_duals(working_cost_);
  place_active_items();
  // Any wrong sign that remains is shifted away until the cost is restored.
  for (int j = 0; j < count; ++j) {
    if (ranges_[j] == 0.0 || moves_[j] * duals_[j] > 0.0 ||
        std::abs(duals_[j]) <= dense_tolerance::dual)
      continue;
    duals_[j] = 0.0;
    is_cost_altered_ = true;
  }
  std::fill(tableau_.floors.begin(), tableau_.floors.end(), -infinity);
  std::fill(tableau_.ceilings.begin(), tableau_.ceilings.end(), infinity);
}

}  // namespace kelley
