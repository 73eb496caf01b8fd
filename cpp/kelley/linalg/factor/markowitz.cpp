#include "kelley/linalg/factor/markowitz.hpp"

#include <cmath>
#include <numeric>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/kernels/kernels.hpp"
#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// A column with nothing larger left depends on the earlier ones.
constexpr double smallest_pivot = 1e-11;
// What cancellation leaves of entries of unit size.
constexpr double negligible_entry = 1e-15;
// A longer search hardly lessens the fill.
constexpr int lines_to_search = 4;
// From this fraction of nonzeros on, the remainder fills in anyway, and dense kernels are faster.
constexpr double dense_fraction = 0.4;
constexpr int min_dense_order = 12;

}  // namespace

const PivotSequence& Markowitz::eliminate(const SparseMatrix& columns, double threshold) {
  threshold_ = threshold;
  rows_left_ = columns.columns;
  columns_left_ = columns.rows();
  result_.step_of_row.assign(rows_left_, -1);
  result_.step_of_column.assign(columns_left_, -1);
  result_.pivots.clear();
  result_.multipliers.clear(rows_left_);
  result_.pivot_rows.clear(columns_left_);
  result_.work = 0;
  transpose_into(columns, rows_);

  take_column_singletons(columns);
  account_for(columns.nonzeros());
  take_row_singletons(columns);
  account_for(columns.nonzeros());
  if (rows_left_ > 0) load_nucleus(columns);
  while (rows_left_ > 0 && columns_left_ > 0) {
    if (rows_left_ >= min_dense_order &&
        active_entries_ > dense_fraction * rows_left_ * columns_left_) {
      finish_densely();
      break;
    }
    const Pivot pivot = find_pivot();
    if (pivot.row < 0) break;
    const std::int64_t before = result_.work;
    eliminate_pivot(pivot);
    account_for(static_cast<double>(result_.work - before));
  }
  return result_;
}

void Markowitz::account_for(double entries) const {
  check_entry_count(result_.multipliers.indices.size() + result_.pivot_rows.indices.size());
  count_work(1.0 + entries);
}

void Markowitz::finish_step(int row, int column, double pivot) {
  result_.step_of_row[row] = result_.step_of_column[column] = result_.rank();
  result_.pivots.push_back(pivot);
  result_.multipliers.finish_row();
  result_.pivot_rows.finish_row();
  --rows_left_;
  --columns_left_;
}

void Markowitz::take_column_singletons(const SparseMatrix& columns) {
  counts_.resize(columns.rows());
  queue_.clear();
  for (int j = 0; j < columns.rows(); ++j) {
    counts_[j] = columns.row(j).size();
    if (counts_[j] == 1) queue_.push_back(j);
  }
  for (std::size_t next = 0; next < queue_.size(); ++next) {
    const int j = queue_[next];
    if (counts_[j] != 1) continue;
    const SparseRow column = columns.row(j);
    int at = 0;
    while (result_.step_of_row[column.indices[at]] >= 0) ++at;
    if (std::abs(column.values[at]) < smallest_pivot) continue;
    const SparseRow row = rows_.row(column.indices[at]);
    for (int k = 0; k < row.size(); ++k) {
      const int other = row.indices[k];
      if (other == j) continue;
      result_.pivot_rows.append_entry(other, row.values[k]);
      if (--counts_[other] == 1) queue_.push_back(other);
    }
    finish_step(column.indices[at], j, column.values[at]);
  }
}

// Leaves the number of active entries of each active row in counts_.
void Markowitz::take_row_singletons(const SparseMatrix& columns) {
  counts_.resize(rows_.rows());
  queue_.clear();
  for (int i = 0; i < rows_.rows(); ++i) {
    counts_[i] = result_.step_of_row[i] < 0 ? rows_.row(i).size() : 0;
    if (counts_[i] == 1) queue_.push_back(i);
  }
  for (std::size_t next = 0; next < queue_.size(); ++next) {
    const int i = queue_[next];
    if (counts_[i] != 1) continue;
    const SparseRow row = rows_.row(i);
    int at = 0;
    while (result_.step_of_column[row.indices[at]] >= 0) ++at;
    const double pivot = row.values[at];
    if (std::abs(pivot) < smallest_pivot) continue;
    const SparseRow column = columns.row(row.indices[at]);
    for (int k = 0; k < column.size(); ++k) {
      const int other = column.indices[k];
      if (other == i || result_.step_of_row[other] >= 0) continue;
      result_.multipliers.append_entry(other, column.values[k] / pivot);
      if (--counts_[other] == 1) queue_.push_back(other);
    }
    finish_step(i, row.indices[at], pivot);
  }
}

void Markowitz::load_nucleus(const SparseMatrix& columns) {
  const int largest_count = std::max(rows_left_, columns_left_);
  active_rows_.clear(rows_.rows());
  active_columns_.clear(columns.rows());
  row_lists_.clear(rows_.rows(), largest_count);
  column_lists_.clear(columns.rows(), largest_count);
  column_sizes_.assign(columns.rows(), -1.0);
  place_of_row_.assign(rows_.rows(), 0);
  active_entries_ = 0;
  for (int i = 0; i < rows_.rows(); ++i) {
    if (result_.step_of_row[i] >= 0) continue;
    active_rows_.reserve(i, 2 * counts_[i]);
    row_lists_.insert(i, counts_[i]);
    active_entries_ += counts_[i];
  }
  for (int j = 0; j < columns.rows(); ++j) {
    if (result_.step_of_column[j] >= 0) continue;
    const SparseRow column = columns.row(j);
    active_columns_.reserve(j, column.size() + 4);
    for (int k = 0; k < column.size(); ++k) {
      if (result_.step_of_row[column.indices[k]] >= 0) continue;
      active_columns_.append(j, column.indices[k], column.values[k]);
      active_rows_.append(column.indices[k], j, 0.0);
    }
    column_lists_.insert(j, active_columns_.size(j));
  }
  result_.work += 20 * active_entries_;
}

double Markowitz::min_pivot(int column) {
  if (column_sizes_[column] < 0.0) {
    double size = 0.0;
    for (const double entry : active_columns_[column].values)
      size = std::max(size, std::abs(entry));
    column_sizes_[column] = size;
  }
  return std::max(threshold_ * column_sizes_[column], smallest_pivot);
}

Markowitz::Pivot Markowitz::find_pivot() {
  Pivot best;
  double best_fill = infinity;
  int searched = 0;
  // No row or column that is still to come can beat a fill of (count - 1)^2.
  const auto is_done = [&](double count) {
    return best.row >= 0 &&
           (++searched >= lines_to_search || best_fill <= (count - 1) * (count - 1));
  };
  for (int count = 1; count <= std::max(rows_left_, columns_left_); ++count) {
    for (int j = column_lists_.first[count]; j >= 0; j = column_lists_.next[j]) {
      const double minimum = min_pivot(j);
      const SparseRow column = active_columns_[j];
      for (int k = 0; k < count; ++k) {
        const double fill = (count - 1.0) * (active_rows_.size(column.indices[k]) - 1);
        if (fill >= best_fill || std::abs(column.values[k]) < minimum) continue;
        best = {column.indices[k], j};
        best_fill = fill;
      }
      if (is_done(count)) return best;
    }
    for (int i = row_lists_.first[count]; i >= 0; i = row_lists_.next[i]) {
      for (const int j : active_rows_[i].indices) {
        const double fill = (count - 1.0) * (active_columns_.size(j) - 1);
        if (fill >= best_fill) continue;
        if (std::abs(active_columns_.values(j)[active_columns_.find(j, i)]) < min_pivot(j))
          continue;
        best = {i, j};
        best_fill = fill;
      }
      if (is_done(count)) return best;
    }
  }
  return best;
}

void Markowitz::eliminate_pivot(Pivot pivot) {
  column_lists_.remove(pivot.column, active_columns_.size(pivot.column));
  const SparseRow column = active_columns_[pivot.column];
  const double value = column.values[active_columns_.find(pivot.column, pivot.row)];
  for (int k = 0; k < column.size(); ++k) {
    const int i = column.indices[k];
    row_lists_.remove(i, active_rows_.size(i));
    active_rows_.erase(i, active_rows_.find(i, pivot.column));
    if (i == pivot.row) continue;
    if (std::abs(column.values[k]) > negligible_entry) {
      result_.multipliers.append_entry(i, column.values[k] / value);
    } else {
      row_lists_.insert(i, active_rows_.size(i));
    }
  }
  active_entries_ -= column.size() + active_rows_.size(pivot.row);
  finish_step(pivot.row, pivot.column, value);

  const SparseRow multipliers = result_.multipliers.row(result_.rank() - 1);
  weights_.resize(multipliers.size() + 1);
  last_seen_.assign(multipliers.size() + 1, -1);
  for (int k = 0; k < multipliers.size(); ++k) {
    place_of_row_[multipliers.indices[k]] = k + 1;
    weights_[k + 1] = multipliers.values[k];
  }
  result_.pivot_rows.starts.pop_back();  // its pivot row is still to be written
  for (int k = 0; k < active_rows_.size(pivot.row); ++k) {
    const int j = active_rows_.indices(pivot.row)[k];
    column_lists_.remove(j, active_columns_.size(j));
    const int at = active_columns_.find(j, pivot.row);
    const double factor = active_columns_.values(j)[at];
    active_columns_.erase(j, at);
    if (std::abs(factor) > negligible_entry) {
      result_.pivot_rows.append_entry(j, factor);
      if (multipliers.size() > 0) update_column(j, factor, multipliers);
    }
    column_sizes_[j] = -1.0;
    column_lists_.insert(j, active_columns_.size(j));
  }
  result_.pivot_rows.finish_row();
  for (const int i : multipliers.indices) {
    place_of_row_[i] = 0;
    row_lists_.insert(i, active_rows_.size(i));
  }
}

// Rows outside the pivot column meet a weight of zero, which spares the loop a branch.
void Markowitz::update_column(int column, double factor, SparseRow multipliers) {
  const int size = active_columns_.size(column);
  const int* const rows = active_columns_.indices(column);
  double* const values = active_columns_.values(column);
  for (int k = 0; k < size; ++k) {
    const int place = place_of_row_[rows[k]];
    values[k] -= factor * weights_[place];
    last_seen_[place] = column;
  }
  for (int k = 0; k < multipliers.size(); ++k) {
    if (last_seen_[k + 1] == column) continue;
    active_columns_.append(column, multipliers.indices[k], -factor * multipliers.values[k]);
    active_rows_.append(multipliers.indices[k], column, 0.0);
    ++active_entries_;
  }
  result_.work += 2 * (size + multipliers.size());
}

// The sparsest columns go first. A row that gets its pivot gives its place to the last active one,
// so that the active part of every column stays contiguous.
void Markowitz::finish_densely() {
  std::vector<int>& rows = counts_;
  std::vector<int>& columns = queue_;
  rows.clear();
  columns.clear();
  for (int i = 0; i < rows_.rows(); ++i) {
    if (result_.step_of_row[i] >= 0) continue;
    place_of_row_[i] = static_cast<int>(rows.size());
    rows.push_back(i);
  }
  for (int count = 1; count <= rows_left_; ++count) {
    for (int j = column_lists_.first[count]; j >= 0; j = column_lists_.next[j])
      columns.push_back(j);
  }
  const int width = static_cast<int>(columns.size());
  remainder_.assign_zero(width, rows_left_);
  for (int c = 0; c < width; ++c) {
    const SparseRow column = active_columns_[columns[c]];
    for (int k = 0; k < column.size(); ++k)
      remainder_(c, place_of_row_[column.indices[k]]) = column.values[k];
  }
  for (int c = 0; c < width && rows_left_ > 0; ++c) {
    double* const line = remainder_.row(c);
    const int last = rows_left_ - 1;
    const auto by_size = [](double a, double b) { return std::abs(a) < std::abs(b); };
    const auto at = std::max_element(line, line + rows_left_, by_size) - line;
    const double pivot = line[at];
    if (!(std::abs(pivot) >= smallest_pivot)) continue;
    std::swap(rows[at], rows[last]);
    line[at] = line[last];
    line[last] = 0.0;
    for (int k = 0; k < last; ++k) {
      line[k] = std::abs(line[k]) > negligible_entry ? line[k] / pivot : 0.0;
      if (line[k] != 0.0) result_.multipliers.append_entry(rows[k], line[k]);
    }
    for (int other = c + 1; other < width; ++other) {
      double* const target = remainder_.row(other);
      const double factor = target[at];
      target[at] = target[last];
      target[last] = 0.0;
      if (std::abs(factor) <= negligible_entry) continue;
      result_.pivot_rows.append_entry(columns[other], factor);
      kernels().add_scaled(-factor, line, target, last);
      result_.work += last / 4;
    }
    finish_step(rows[last], columns[c], pivot);
    account_for(1.0 * last * (width - c));
  }
}

}  // namespace kelley
