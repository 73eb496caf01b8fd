#include "kelley/simplex/dense/warm_tableau.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/simplex/tolerances.hpp"

namespace kelley {
namespace {

// A smaller residual is the rounding error of computing it.
constexpr double negligible_residual = 1e-14;
// Updating one entry through an index costs as much as updating this many in a vectorised loop.
constexpr int entries_per_scattered = 6;

}  // namespace

void WarmTableau::reset() {
  const int count = program_.structural_count();
  make_variables_nonbasic(count, program_.variable_count());
  squares_.clear();
  values.assign(program_.variable_count(), 0.0);
  duals.assign(std::span(program_.cost()).first(count));
}

void WarmTableau::note_new_constraint() {
  places_.push_back(nowhere);
  values.push_back(0.0);
}

void WarmTableau::remove_constraints(std::span<const int> positions) {
  const int count = column_count();
  for (const int i : positions) {
    if (has_row(count + i)) remove_row(row_of(count + i));
  }
  erase_constraints(positions);
  erase_positions(values, positions, count);
}

// The item is a variable, or has a row or a column.
void WarmTableau::add_item(int item, double weight, double* by_column) {
  if (is_basic(item)) {
    kernels().add_scaled(weight, row(row_of(item)), by_column, column_count());
  } else {
    by_column[column_of(item)] += weight;
  }
}

void WarmTableau::add_row(int item) {
  double* const entries = rows_.append_row();
  const SparseRow terms = program_.rows().row(item - column_count());
  for (int k = 0; k < terms.size(); ++k) add_item(terms.indices[k], -terms.values[k], entries);
  squares_.push_back(kernels().dot(entries, entries, column_count()));
  row_items_.push_back(item);
  places_[item] = row_count() - 1;
  values[item] = logical_at(item);
}

void WarmTableau::remove_row(int row) {
  const int last = row_count() - 1;
  const int item = row_items_[row];
  if (row != last) std::copy_n(rows_.row(last), rows_.stride(), rows_.row(row));
  squares_[row] = squares_[last];
  put_in_row(row_items_[last], row);
  places_[item] = nowhere;
  rows_.resize_rows(last);
  squares_.pop_back();
  row_items_.pop_back();
}

void WarmTableau::move(int column, double step) {
  values[column_items_[column]] += step;
  for (int r = 0; r < row_count(); ++r) values[row_items_[r]] += step * rows_(r, column);
}

void WarmTableau::move(const Vector& steps) {
  const auto moving = std::ranges::count_if(steps, [](double step) { return step != 0.0; });
  if (moving * 2 * entries_per_scattered < column_count()) {
    for (int c = 0; c < column_count(); ++c) {
      if (steps[c] != 0.0) move(c, steps[c]);
    }
    return;
  }
  multiply(rows_, steps, changes_);
  for (int c = 0; c < column_count(); ++c) values[column_items_[c]] += steps[c];
  for (int r = 0; r < row_count(); ++r) values[row_items_[r]] += changes_[r];
}

// Takes the row's entry in the column, times the pivot row, off that row.
inline void WarmTableau::eliminate(int row, int column) {
  double* const entries = rows_.row(row);
  double multiple = entries[column];
  if (std::ssize(nonzeros_) * entries_per_scattered > column_count()) {
    kernels().eliminate(entries, rows_.stride(), 1, column, pivot_row_.data(), &multiple,
                        &squares_[row]);
    return;
  }
  double growth = 0.0;
  for (const int c : nonzeros_) {
    const double change = multiple * pivot_row_[c];
    growth += change * (change - 2.0 * entries[c]);
    entries[c] -= change;
  }
  squares_[row] = std::max(squares_[row] + growth, 0.0);
}

void WarmTableau::pivot(int row, int column, double step) {
  const int count = column_count();
  double* const entries = rows_.row(row);
  const double reciprocal = 1.0 / entries[column];
  values[column_items_[column]] += step;
  values[row_items_[row]] += step * entries[column];

  // Without a branch, which could not be predicted: each entry is listed, and kept if it counts.
  pivot_row_.allocate(count);
  nonzeros_.resize(count + 1);
  int listed = 0;
  entries[column] = 0.0;
  for (int c = 0; c < count; ++c) {
    const bool counts = std::abs(entries[c]) > simplex_tolerance::zero_entry;
    pivot_row_[c] = static_cast<double>(counts) * entries[c] * reciprocal;
    nonzeros_[listed] = c;
    listed += static_cast<int>(counts);
  }
  // With this entry in the pivot's place, the elimination also yields the new column.
  pivot_row_[column] = 1.0 - reciprocal;
  nonzeros_[listed] = column;
  nonzeros_.resize(listed + 1);

  touched_.resize(row_count() + 1);
  int touched = 0;
  for (int r = 0; r < row_count(); ++r) {
    touched_[touched] = r;
    touched += static_cast<int>(std::abs(rows_(r, column)) > simplex_tolerance::zero_entry);
  }
  for (const int r : std::span(touched_).first(touched)) {
    values[row_items_[r]] += step * rows_(r, column);
    eliminate(r, column);
  }

  const double dual = duals[column];
  add_scaled(-dual, pivot_row_.data(), duals);
  duals[column] = dual * reciprocal;
  set_scaled(-1.0, pivot_row_, entries);
  entries[column] = reciprocal;
  squares_[row] = kernels().dot(entries, entries, count);
  const int leaving = row_items_[row];
  put_in_row(column_items_[column], row);
  put_in_column(leaving, column);
  ++age_;
}

void WarmTableau::add_normal(int item, double weight, Vector& by_variable) const {
  if (item < column_count()) {
    by_variable[item] += weight;
  } else {
    program_.rows().row(item - column_count()).add_to(-weight, by_variable.data());
  }
}

// Corrects weights on the columns towards the linear function that `residual_` holds.
double WarmTableau::refine(Vector& by_column) {
  for (int c = 0; c < column_count(); ++c) {
    if (std::abs(by_column[c]) <= negligible_residual) {
      by_column[c] = 0.0;
    } else {
      add_normal(column_items_[c], -by_column[c], residual_);
    }
  }
  for (int j = 0; j < column_count(); ++j) {
    if (std::abs(residual_[j]) > negligible_residual) add_item(j, residual_[j], by_column.data());
  }
  return largest_magnitude(residual_);
}

double WarmTableau::refine_duals() {
  residual_.assign(std::span(program_.cost()).first(column_count()));
  return refine(duals);
}

double WarmTableau::refine_row(int row, Vector& entries) {
  entries.assign({rows_.row(row), column_items_.size()});
  residual_.assign(column_count(), 0.0);
  add_normal(row_items_[row], 1.0, residual_);
  return refine(entries);
}

}  // namespace kelley
