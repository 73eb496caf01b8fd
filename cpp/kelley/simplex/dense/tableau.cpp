#include "kelley/simplex/dense/tableau.hpp"

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/simplex/dense/tolerances.hpp"

namespace kelley {

void Tableau::reset(const DenseProgram& program) {
  program_ = &program;
  const int count = program.variable_count();
  lines_.allocate(0, count);
  resize_lines(0);
  column_items_.resize(count);
  places_.assign(program.item_count(), nowhere);
  for (int j = 0; j < count; ++j) put_in_column(j, j);
  variable_lines_ = 0;
  age_ = 0;
}

void Tableau::put_in_line(int item, int line) {
  line_items_[line] = item;
  places_[item] = line;
}

void Tableau::put_in_column(int item, int column) {
  column_items_[column] = item;
  places_[item] = nowhere - 1 - column;
}

void Tableau::resize_lines(int count) {
  lines_.resize_rows(count);
  line_items_.resize(count);
  for (Vector* by_line : {&squares_, &values, &floors, &ceilings}) by_line->resize(count);
}

void Tableau::swap_lines(int first, int second) {
  if (first == second) return;
  std::swap_ranges(lines_.row(first), lines_.row(first + 1), lines_.row(second));
  for (Vector* by_line : {&squares_, &values, &floors, &ceilings})
    std::swap((*by_line)[first], (*by_line)[second]);
  const int item = line_items_[first];
  put_in_line(line_items_[second], first);
  put_in_line(item, second);
}

// Rewrites a linear function of the variables as one of the active items.
void Tableau::express(const double* by_variable, double* by_column) {
  const int count = program_->variable_count();
  for (int j = 0; j < count; ++j)
    by_column[j] = column_items_[j] < count ? by_variable[column_items_[j]] : 0.0;
  if (variable_lines_ == 0) return;
  weights_.allocate(variable_lines_);
  for (int r = 0; r < variable_lines_; ++r) weights_[r] = by_variable[line_items_[r]];
  kernels().combine(lines_.data(), lines_.stride(), variable_lines_, count, weights_.data(), 1.0,
                    by_column, by_column);
}

void Tableau::add_lines(std::span<const int> items) {
  const int count = program_->variable_count();
  int line = line_count();
  resize_lines(line + static_cast<int>(items.size()));
  for (const int item : items) {
    double* entries = lines_.row(line);
    express(program_->rows().row(item - count), entries);
    squares_[line] = kernels().dot(entries, entries, count);
    put_in_line(item, line++);
  }
}

void Tableau::remove_line(int line) {
  const int last = line_count() - 1;
  swap_lines(line, last);
  places_[line_items_[last]] = nowhere;
  resize_lines(last);
}

void Tableau::remove_rows(std::span<const int> positions) {
  const int count = program_->variable_count();
  for (const int i : positions) {
    if (has_line(count + i)) remove_line(line_of(count + i));
  }
  int kept = count;
  for (int item = count, next = 0; item < std::ssize(places_); ++item) {
    if (next < std::ssize(positions) && count + positions[next] == item) {
      ++next;
      continue;
    }
    if (has_line(item)) line_items_[line_of(item)] = kept;
    if (is_active(item)) column_items_[column_of(item)] = kept;
    places_[kept++] = places_[item];
  }
  places_.resize(kept);
}

int Tableau::pivot(int line, int column, double step, Vector& duals) {
  const int count = program_->variable_count();
  double* entries = lines_.row(line);
  const double reciprocal = 1.0 / entries[column];
  // With this entry in the pivot's place, the elimination also yields the new column.
  entries[column] -= 1.0;
  pivot_line_.allocate(count);
  kernels().combine(entries, 0, 1, count, &reciprocal, 1.0, nullptr, pivot_line_.data());
  weights_.allocate(line_count());
  kernels().eliminate(lines_.data(), lines_.stride(), line_count(), column, pivot_line_.data(),
                      weights_.data(), squares_.data());
  add_scaled(step, weights_.data(), values);
  const double dual = duals[column];
  add_scaled(-dual, pivot_line_.data(), duals);
  duals[column] = dual * reciprocal;

  set_scaled(-1.0, pivot_line_, entries);
  entries[column] = reciprocal;
  squares_[line] = kernels().dot(entries, entries, count);

  const int leaving = line_items_[line];
  const int entering = column_items_[column];
  put_in_column(leaving, column);
  put_in_line(entering, line);
  ++age_;
  if (entering < count && leaving >= count) {
    swap_lines(line, variable_lines_++);
  } else if (entering >= count && leaving < count) {
    swap_lines(line, --variable_lines_);
  }
  return line_of(entering);
}

// Gauss-Jordan elimination, each row taking the largest pivot that is left to it.
void Tableau::rebuild(const std::vector<char>& is_to_be_active) {
  reset(*program_);
  const int count = program_->variable_count();
  std::vector<int> rows;
  for (int item = count; item < program_->item_count(); ++item) {
    if (is_to_be_active[item] != 0) rows.push_back(item);
  }
  add_lines(rows);
  Vector no_duals(count);
  for (const int item : rows) {
    count_work(1.0 * count * line_count());
    const double* entries = line(line_of(item));
    int best = nowhere;
    double largest = dense_tolerance::singular;
    for (int j = 0; j < count; ++j) {
      if (is_to_be_active[column_items_[j]] != 0 || std::abs(entries[j]) <= largest) continue;
      largest = std::abs(entries[j]);
      best = j;
    }
    if (best == nowhere) {
      remove_line(line_of(item));
    } else {
      pivot(line_of(item), best, 0.0, no_duals);
    }
  }
  age_ = 0;
}

void Tableau::multiply_variable_lines(const Vector& by_column, Vector& by_line) const {
  multiply_rows(lines_, variable_lines_, by_column, by_line);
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
  pivot_line_.allocate(count);
  express(residual_.data(), pivot_line_.data());
  add_scaled(1.0, pivot_line_.data(), duals);
  return largest_magnitude(residual_);
}

}  // namespace kelley
