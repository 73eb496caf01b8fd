#include "kelley/lp/shrinking_program.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"

namespace kelley {
namespace {

Interval shifted(Interval sides, double shift) {
  return {cancelling_sum(sides.lower, shift), cancelling_sum(sides.upper, shift)};
}

}  // namespace

void ShrinkingProgram::load(const Model& model, Postsolve& postsolve) {
  postsolve_ = &postsolve;
  postsolve.reset(model.row_count(), model.variable_count());
  matrix.reset(model.row_count(), model.variable_count());
  rows.clear();
  columns.clear();
  queue_.clear();
  queue_front_ = 0;
  offset_ = model.offset;
  removed_count_ = 0;
  const std::size_t entries = model.rows.count_nonzeros();
  check_entry_count(entries);
  // Growing by doubling would copy it all in one step, which no time limit can end.
  matrix.reserve(2 * entries);
  for (int j = 0; j < model.variable_count(); ++j)
    columns.push_back({{model.lower[j], model.upper[j]}, model.cost[j]});
  for (int i = 0; i < model.row_count(); ++i) {
    rows.push_back({{model.row_lower[i], model.row_upper[i]}});
    queue_.push_back(i);
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      if (entry != 0.0) matrix.insert(i, j, entry);
    });
    count_work(1 + matrix.row(i).size());
  }
}

void ShrinkingProgram::queue(int i) {
  if (!std::exchange(rows[i].is_queued, true)) queue_.push_back(i);
}

int ShrinkingProgram::take_queued_row() {
  while (queue_front_ < queue_.size()) {
    const int i = queue_[queue_front_++];
    rows[i].is_queued = false;
    if (!rows[i].is_removed) return i;
  }
  queue_.clear();
  queue_front_ = 0;
  return -1;
}

int ShrinkingProgram::record_row(int i) {
  for (const Entry& entry : matrix.row(i))
    postsolve_->saved.append_entry(entry.column, entry.value);
  postsolve_->saved.finish_row();
  return postsolve_->saved.rows() - 1;
}

int ShrinkingProgram::record_column(int j) {
  for (const Entry& entry : matrix.column(j))
    postsolve_->saved.append_entry(entry.row, entry.value);
  postsolve_->saved.finish_row();
  return postsolve_->saved.rows() - 1;
}

void ShrinkingProgram::remove_row(int i) {
  for (const Entry& entry : matrix.row(i)) matrix.erase(entry);
  rows[i].is_removed = true;
  ++removed_count_;
}

void ShrinkingProgram::fix_column(int j, double value) {
  postsolve_->record(Postsolve::FixedColumn{j, value, columns[j].cost, record_column(j)});
  for (const Entry& entry : matrix.column(j)) {
    rows[entry.row].sides = shifted(rows[entry.row].sides, -entry.value * value);
    queue(entry.row);
    matrix.erase(entry);
  }
  offset_ += columns[j].cost * value;
  columns[j].is_removed = true;
  ++removed_count_;
}

void ShrinkingProgram::turn_into_bounds(int i, Interval bounds) {
  const Entry entry = matrix.row(i).front();
  const Interval old = std::exchange(columns[entry.column].bounds, bounds);
  remove_row(i);
  if (bounds.lower == old.lower && bounds.upper == old.upper) return;
  postsolve_->record(Postsolve::SingletonRow{i, entry.column, entry.value, bounds.lower > old.lower,
                                             bounds.upper < old.upper, bounds.lower, bounds.upper});
  count_work(matrix.column(entry.column).size());
  for (const Entry& other : matrix.column(entry.column)) queue(other.row);
  if (bounds.is_point()) fix_column(entry.column, bounds.lower);
}

void ShrinkingProgram::force_row(int i, double sign) {
  const int saved_row = record_row(i);
  postsolve_->record(Postsolve::ForcingRow{i, sign, saved_row});
  remove_row(i);
  for (int k = 0; k < postsolve_->saved.row(saved_row).size(); ++k) {
    const SparseRow row = postsolve_->saved.row(saved_row);  // anew, since `saved` grows meanwhile
    const Interval bounds = columns[row.indices[k]].bounds;
    fix_column(row.indices[k], sign * row.values[k] > 0.0 ? bounds.upper : bounds.lower);
  }
}

void ShrinkingProgram::add_to_entry(int i, int j, double amount) {
  if (Entry* const entry = matrix.find(i, j)) {
    entry->value = cancelling_sum(entry->value, amount);
    if (entry->value == 0.0) matrix.erase(*entry);
  } else if (amount != 0.0) {
    matrix.insert(i, j, amount);
  }
}

void ShrinkingProgram::substitute(Entry pivot, double side) {
  Column& solved = columns[pivot.column];
  matrix.erase(*matrix.find(pivot.row, pivot.column));
  const int saved_row = record_row(pivot.row);
  const int saved_column = record_column(pivot.column);
  postsolve_->record(Postsolve::Substitution{pivot.row, pivot.column, pivot.value, side,
                                             solved.cost, saved_row, saved_column});
  for (const Entry& entry : matrix.column(pivot.column)) matrix.erase(entry);

  const SparseRow row = postsolve_->saved.row(saved_row);
  const SparseRow column = postsolve_->saved.row(saved_column);
  for (int at = 0; at < column.size(); ++at) {
    const int i = column.indices[at];
    const double factor = -column.values[at] / pivot.value;
    for (int k = 0; k < row.size(); ++k) add_to_entry(i, row.indices[k], factor * row.values[k]);
    check_entry_count(matrix.insertions());
    count_work(row.size());
    rows[i].sides = shifted(rows[i].sides, factor * side);
    queue(i);
  }
  const double price = solved.cost / pivot.value;
  for (int k = 0; k < row.size(); ++k) {
    double& cost = columns[row.indices[k]].cost;
    cost = cancelling_sum(cost, -price * row.values[k]);
  }
  offset_ += price * side;
  rows[pivot.row].sides = shifted(solved.bounds.times(-pivot.value), side);
  queue(pivot.row);
  solved.is_removed = true;
  ++removed_count_;
}

void ShrinkingProgram::extract(Model& reduced) {
  for (Vector* vector :
       {&reduced.cost, &reduced.lower, &reduced.upper, &reduced.row_lower, &reduced.row_upper})
    vector->clear();
  reduced.offset = offset_;
  new_columns_.resize(columns.size());
  for (int j = 0; j < std::ssize(columns); ++j) {
    if (columns[j].is_removed) continue;
    new_columns_[j] = static_cast<int>(postsolve_->kept_columns.size());
    postsolve_->kept_columns.push_back(j);
    reduced.cost.push_back(columns[j].cost);
    reduced.lower.push_back(columns[j].bounds.lower);
    reduced.upper.push_back(columns[j].bounds.upper);
  }
  SparseMatrix& kept = reduced.rows.make_sparse();
  kept.clear(reduced.variable_count());
  for (int i = 0; i < std::ssize(rows); ++i) {
    if (rows[i].is_removed) continue;
    postsolve_->kept_rows.push_back(i);
    reduced.row_lower.push_back(rows[i].sides.lower);
    reduced.row_upper.push_back(rows[i].sides.upper);
    for (const Entry& entry : matrix.row(i))
      kept.append_entry(new_columns_[entry.column], entry.value);
    kept.finish_row();
    count_work(1 + matrix.row(i).size());
  }
  reduced.measure();
}

}  // namespace kelley
