#include "kelley/simplex/dense/warm_tableau.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// What cancellation leaves of entries of unit size. Dropping it keeps the tableau sparse.
constexpr double negligible_entry = 1e-13;
// A smaller residual is the rounding error of computing it.
constexpr double negligible_residual = 1e-14;
// An entry on its own costs as much as this many in packets.
constexpr int entries_per_scattered = 6;

}  // namespace

void WarmTableau::reset() {
  const int count = program_.structural_count();
  lines_.allocate(0, count);
  squares_.clear();
  line_items_.clear();
  column_items_.resize(count);
  places_.assign(program_.variable_count(), nowhere);
  for (int j = 0; j < count; ++j) put_in_column(j, j);
  values.assign(program_.variable_count(), 0.0);
  duals.assign(std::span(program_.cost()).first(count));
  age_ = 0;
}

void WarmTableau::put_in_line(int item, int line) {
  line_items_[line] = item;
  places_[item] = line;
}

void WarmTableau::put_in_column(int item, int column) {
  column_items_[column] = item;
  places_[item] = nowhere - 1 - column;
}

void WarmTableau::note_new_row() {
  places_.push_back(nowhere);
  values.push_back(0.0);
}

void WarmTableau::remove_rows(std::span<const int> positions) {
  const int count = column_count();
  for (const int i : positions) {
    if (has_line(count + i)) remove_line(line_of(count + i));
  }
  erase_positions(places_, positions, count);
  erase_positions(values, positions, count);
  for (int item = count + positions.front(); item < std::ssize(places_); ++item) {
    if (has_line(item)) line_items_[line_of(item)] = item;
    if (!is_basic(item)) column_items_[nowhere - 1 - places_[item]] = item;
  }
}

// The item is a variable, or has a line or a column.
void WarmTableau::add_item(int item, double weight, double* by_column) {
  if (is_basic(item)) {
    kernels().add_scaled(weight, line(line_of(item)), by_column, column_count());
  } else {
    by_column[nowhere - 1 - places_[item]] += weight;
  }
}

void WarmTableau::add_line(int item) {
  double* const entries = lines_.append_row();
  const SparseRow row = program_.rows().row(item - column_count());
  for (int k = 0; k < row.size(); ++k) add_item(row.indices[k], -row.values[k], entries);
  squares_.push_back(kernels().dot(entries, entries, column_count()));
  line_items_.push_back(item);
  places_[item] = line_count() - 1;
  values[item] = logical_at(item);
}

void WarmTableau::remove_line(int line) {
  const int last = line_count() - 1;
  const int item = line_items_[line];
  if (line != last) std::copy_n(lines_.row(last), lines_.stride(), lines_.row(line));
  squares_[line] = squares_[last];
  put_in_line(line_items_[last], line);
  places_[item] = nowhere;
  lines_.resize_rows(last);
  squares_.pop_back();
  line_items_.pop_back();
}

void WarmTableau::move(int column, double step) {
  values[column_items_[column]] += step;
  for (int r = 0; r < line_count(); ++r) values[line_items_[r]] += step * lines_(r, column);
}

void WarmTableau::move(const Vector& steps) {
  const auto moving = std::ranges::count_if(steps, [](double step) { return step != 0.0; });
  if (moving * 2 * entries_per_scattered < column_count()) {
    for (int c = 0; c < column_count(); ++c) {
      if (steps[c] != 0.0) move(c, steps[c]);
    }
    return;
  }
  multiply(lines_, steps, changes_);
  for (int c = 0; c < column_count(); ++c) values[column_items_[c]] += steps[c];
  for (int r = 0; r < line_count(); ++r) values[line_items_[r]] += changes_[r];
}

// Takes the line's entry in the column, times the pivot line, off that line.
inline void WarmTableau::eliminate(int line, int column) {
  double* const entries = lines_.row(line);
  double multiple = entries[column];
  if (std::ssize(nonzeros_) * entries_per_scattered > column_count()) {
    kernels().eliminate(entries, lines_.stride(), 1, column, pivot_line_.data(), &multiple,
                        &squares_[line]);
    return;
  }
  double growth = 0.0;
  for (const int c : nonzeros_) {
    const double change = multiple * pivot_line_[c];
    growth += change * (change - 2.0 * entries[c]);
    entries[c] -= change;
  }
  squares_[line] = std::max(squares_[line] + growth, 0.0);
}

void WarmTableau::pivot(int line, int column, double step) {
  const int count = column_count();
  double* const entries = lines_.row(line);
  const double reciprocal = 1.0 / entries[column];
  values[column_items_[column]] += step;
  values[line_items_[line]] += step * entries[column];

  // Whether an entry counts cannot be predicted, so it is listed in any case.
  pivot_line_.allocate(count);
  nonzeros_.resize(count + 1);
  int listed = 0;
  entries[column] = 0.0;
  for (int c = 0; c < count; ++c) {
    const bool counts = std::abs(entries[c]) > negligible_entry;
    pivot_line_[c] = static_cast<double>(counts) * entries[c] * reciprocal;
    nonzeros_[listed] = c;
    listed += static_cast<int>(counts);
  }
  // With this entry in the pivot's place, the elimination also yields the new column.
  pivot_line_[column] = 1.0 - reciprocal;
  nonzeros_[listed] = column;
  nonzeros_.resize(listed + 1);

  touched_.resize(line_count() + 1);
  int touched = 0;
  for (int r = 0; r < line_count(); ++r) {
    touched_[touched] = r;
    touched += static_cast<int>(std::abs(lines_(r, column)) > negligible_entry);
  }
  for (const int r : std::span(touched_).first(touched)) {
    values[line_items_[r]] += step * lines_(r, column);
    eliminate(r, column);
  }

  const double dual = duals[column];
  add_scaled(-dual, pivot_line_.data(), duals);
  duals[column] = dual * reciprocal;
  set_scaled(-1.0, pivot_line_, entries);
  entries[column] = reciprocal;
  squares_[line] = kernels().dot(entries, entries, count);
  const int leaving = line_items_[line];
  put_in_line(column_items_[column], line);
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

double WarmTableau::refine_line(int line, Vector& entries) {
  entries.assign({lines_.row(line), column_items_.size()});
  residual_.assign(column_count(), 0.0);
  add_normal(line_items_[line], 1.0, residual_);
  return refine(entries);
}

}  // namespace kelley
