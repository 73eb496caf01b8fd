#include "kelley/simplex/dense/tableau.hpp"

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {

void Tableau::reset(const DenseProgram& program) {
  program_ = &program;
  make_variables_nonbasic(program.variable_count(), program.item_count());
  resize_rows(0);
  variable_rows_ = 0;
}

void Tableau::resize_rows(int count) {
  rows_.resize_rows(count);
  row_items_.resize(count);
  for (Vector* by_row : {&squares_, &values, &floors, &ceilings}) by_row->resize(count);
}

void Tableau::swap_rows(int first, int second) {
  if (first == second) return;
  std::swap_ranges(rows_.row(first), rows_.row(first + 1), rows_.row(second));
  for (Vector* by_row : {&squares_, &values, &floors, &ceilings})
    std::swap((*by_row)[first], (*by_row)[second]);
  const int item = row_items_[first];
  put_in_row(row_items_[second], first);
  put_in_row(item, second);
}

// Rewrites a linear function of the variables as one of the active items.
void Tableau::express(const double* by_variable, double* by_column) {
  const int count = program_->variable_count();
  for (int j = 0; j < count; ++j)
    by_column[j] = column_items_[j] < count ? by_variable[column_items_[j]] : 0.0;
  if (variable_rows_ == 0) return;
  weights_.allocate(variable_rows_);
  for (int r = 0; r < variable_rows_; ++r) weights_[r] = by_variable[row_items_[r]];
  kernels().combine(rows_.data(), rows_.stride(), variable_rows_, count, weights_.data(), 1.0,
                    by_column, by_column);
}

void Tableau::add_rows(std::span<const int> items) {
  const int count = program_->variable_count();
  int row = row_count();
  resize_rows(row + static_cast<int>(items.size()));
  for (const int item : items) {
    double* entries = rows_.row(row);
    express(program_->rows().row(item - count), entries);
    squares_[row] = kernels().dot(entries, entries, count);
    put_in_row(item, row++);
  }
}

void Tableau::remove_row(int row) {
  const int last = row_count() - 1;
  swap_rows(row, last);
  places_[row_items_[last]] = nowhere;
  resize_rows(last);
}

void Tableau::remove_constraints(std::span<const int> positions) {
  const int count = program_->variable_count();
  for (const int i : positions) {
    if (has_row(count + i)) remove_row(row_of(count + i));
  }
  erase_constraints(positions);
}

int Tableau::pivot(int row, int column, double step, Vector& duals) {
  const int count = program_->variable_count();
  double* entries = rows_.row(row);
  const double reciprocal = 1.0 / entries[column];
  // With this entry in the pivot's place, the elimination also yields the new column.
  entries[column] -= 1.0;
  pivot_row_.allocate(count);
  kernels().combine(entries, 0, 1, count, &reciprocal, 1.0, nullptr, pivot_row_.data());
  weights_.allocate(row_count());
  kernels().eliminate(rows_.data(), rows_.stride(), row_count(), column, pivot_row_.data(),
                      weights_.data(), squares_.data());
  add_scaled(step, weights_.data(), values);
  const double dual = duals[column];
  add_scaled(-dual, pivot_row_.data(), duals);
  duals[column] = dual * reciprocal;

  set_scaled(-1.0, pivot_row_, entries);
  entries[column] = reciprocal;
  squares_[row] = kernels().dot(entries, entries, count);

  const int leaving = row_items_[row];
  const int entering = column_items_[column];
  put_in_column(leaving, column);
  put_in_row(entering, row);
  ++age_;
  if (entering < count && leaving >= count) {
    swap_rows(row, variable_rows_++);
  } else if (entering >= count && leaving < count) {
    swap_rows(row, --variable_rows_);
  }
  return row_of(entering);
}

// Gauss-Jordan elimination, each constraint taking the largest pivot that is left to it.
void Tableau::rebuild(const std::vector<char>& is_to_be_active) {
  reset(*program_);
  const int count = program_->variable_count();
  thread_local std::vector<int> constraints;
  constraints.clear();
  for (int item = count; item < program_->item_count(); ++item) {
    if (is_to_be_active[item] != 0) constraints.push_back(item);
  }
  add_rows(constraints);
  thread_local Vector no_duals;
  no_duals.assign(count, 0.0);
  for (const int item : constraints) {
    count_work(1.0 * count * row_count());
    const double* entries = row(row_of(item));
    int best = nowhere;
    double largest = simplex_tolerance::zero_entry;
    for (int j = 0; j < count; ++j) {
      if (is_to_be_active[column_items_[j]] != 0 || std::abs(entries[j]) <= largest) continue;
      largest = std::abs(entries[j]);
      best = j;
    }
    if (best == nowhere) {
      remove_row(row_of(item));
    } else {
      pivot(row_of(item), best, 0.0, no_duals);
    }
  }
  age_ = 0;
}

void Tableau::multiply_variable_rows(const Vector& by_column, Vector& by_row) const {
  multiply_rows(rows_, variable_rows_, by_column, by_row);
}

void Tableau::add_normal(int column, double weight, Vector& target) const {
  const int item = column_items_[column];
  if (item < program_->variable_count()) {
    target[item] += weight;
  } else {
    add_scaled(weight, program_->rows().row(item - program_->variable_count()), target);
  }
}

double Tableau::refine_duals(const Vector& target, Vector& duals) {
  const int count = program_->variable_count();
  residual_ = target;
  for (int j = 0; j < count; ++j) add_normal(j, -duals[j], residual_);
  pivot_row_.allocate(count);
  express(residual_.data(), pivot_row_.data());
  add_scaled(1.0, pivot_row_.data(), duals);
  return largest_magnitude(residual_);
}

}  // namespace kelley
