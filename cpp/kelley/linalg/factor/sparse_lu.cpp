#include "kelley/linalg/factor/sparse_lu.hpp"

#include <bit>
#include <cmath>

#include "kelley/linalg/sparse_edits.hpp"

namespace kelley {
namespace {

// What cancellation leaves of entries of unit size. Dropping it keeps results sparse.
constexpr double negligible_result = 1e-14;
// Above this fraction of nonzeros it is cheaper to look at every slot than to mark some.
constexpr double hypersparse_limit = 0.25;
// Rounding error grows with the updates, however cheap they are.
int max_updates(int order) { return 200 + std::min(order / 20, 5000); }
// The cost of factorising, for each row and entry, in units of one entry of a solve.
constexpr double work_per_row = 40.0;
constexpr double work_per_entry = 15.0;
// What each update adds to a solve, in the same units, apart from its entries.
constexpr double work_per_update = 4.0;
// And what a dense solve and its caller spend on each row.
constexpr double work_per_slot = 5.0;
// The weight of the latest solve in the forecast of density.
constexpr double density_gain = 0.1;
// Factorising is irregular work, and takes this much longer than the plain loops of a solve.
constexpr double refactoring_reluctance = 2.0;

}  // namespace

const PivotSequence& SparseLu::factorize(const SparseMatrix& columns, double threshold) {
  const PivotSequence& elimination = markowitz_.eliminate(columns, threshold);
  order_ = columns.columns;
  updates_.clear();
  if (elimination.rank() == order_ && columns.rows() == order_) load_factors(elimination);
  return elimination;
}

void SparseLu::load_factors(const PivotSequence& elimination) {
  const int room = order_ + max_updates(order_);
  slot_of_row_ = elimination.step_of_row;
  slot_of_column_ = elimination.step_of_column;
  row_of_slot_.resize(order_);
  column_of_slot_.resize(room);
  reciprocals_.resize(room);
  for (int k = 0; k < order_; ++k) {
    row_of_slot_[slot_of_row_[k]] = k;
    column_of_slot_[slot_of_column_[k]] = k;
    reciprocals_[k] = 1.0 / elimination.pivots[k];
  }
  load_triangle(elimination.multipliers, slot_of_row_, lower_columns_, lower_rows_);
  load_triangle(elimination.pivot_rows, slot_of_column_, upper_rows_, upper_columns_);
  lower_slots_.clear();
  for (int slot = 0; slot < order_; ++slot) {
    if (lower_columns_.size(slot) > 0) lower_slots_.push_back(slot);
  }
  first_lower_slot_ = lower_slots_.empty() ? order_ : lower_slots_.front();
  first_upper_slot_ = 0;
  while (first_upper_slot_ < order_ && upper_columns_.size(first_upper_slot_) == 0)
    ++first_upper_slot_;
  pairs_.resize(room);
  spike_.resize(room + 1);
  row_operations_.clear(room);
  work_.resize(room, 0.0);
  marks_.resize(room / 64 + 1, 0);
  const double entries = elimination.multipliers.nonzeros() + elimination.pivot_rows.nonzeros();
  factorization_work_ = elimination.work + work_per_row * order_ + work_per_entry * entries;
  total_work_ += refactoring_reluctance * factorization_work_;
  factor_entries_ = entries;
  update_work_ = 0.0;
  spike_entries_ = 0;
}

void SparseLu::load_triangle(const SparseMatrix& lines, const std::vector<int>& slots,
                             LinePool& same, LinePool& transposed) {
  same.clear(order_ + max_updates(order_));
  transposed.clear(order_ + max_updates(order_));
  counts_.assign(order_, 0);
  for (const int index : lines.indices) ++counts_[slots[index]];
  for (int slot = 0; slot < order_; ++slot) transposed.reserve(slot, counts_[slot]);
  for (int slot = 0; slot < order_; ++slot) {
    const SparseRow line = lines.row(slot);
    same.reserve(slot, line.size());
    for (int k = 0; k < line.size(); ++k) {
      same.append(slot, slots[line.indices[k]], line.values[k]);
      transposed.append(slots[line.indices[k]], slot, line.values[k]);
    }
  }
}

template <bool sparse>
void SparseLu::scatter(IndexedVector& x, const std::vector<int>& slots) {
  for (const int i : x.nonzeros()) {
    work_[slots[i]] = x[i];
    if constexpr (sparse) mark(slots[i]);
  }
  x.clear();
}

template <bool sparse>
[[gnu::always_inline]] inline void SparseLu::subtract(double weight, SparseRow line) {
  double* const work = work_.data();
  for (int k = 0; k < line.size(); ++k) {
    const int slot = line.indices[k];
    work[slot] -= weight * line.values[k];
    if constexpr (sparse) mark(slot);
  }
}

// Visits the slots that may be nonzero, upwards. The visitor may fill later ones.
template <bool sparse, class Visitor>
void SparseLu::ascend(int begin, int end, const Visitor& visit) {
  if constexpr (sparse) {
    for (int word = begin >> 6; word * 64 < end; ++word) {
      for (std::uint64_t bits = marks_[word]; bits != 0;) {
        const int bit = std::countr_zero(bits);
        visit(word * 64 + bit);
        bits = marks_[word] & (~std::uint64_t{1} << bit);
      }
    }
  } else {
    for (int slot = begin; slot < end; ++slot) visit(slot);
  }
}

// Empties the work vector downwards into the visitor, which may fill earlier slots. A dense pass
// leaves those before `begin` to the caller, who needs no branch for them.
template <bool sparse, class Visitor>
void SparseLu::drain(int begin, int end, const Visitor& visit) {
  if constexpr (sparse) {
    for (int word = slot_count() >> 6; word >= 0; --word) {
      while (marks_[word] != 0) {
        const int bit = 63 - std::countl_zero(marks_[word]);
        marks_[word] ^= std::uint64_t{1} << bit;
        visit(word * 64 + bit, std::exchange(work_[word * 64 + bit], 0.0));
      }
    }
  } else {
    for (int slot = end - 1; slot >= begin; --slot) visit(slot, std::exchange(work_[slot], 0.0));
  }
}

template <bool sparse>
void SparseLu::solve_as(IndexedVector& x, Keep keep) {
  scatter<sparse>(x, slot_of_row_);
  ascend<sparse>(first_lower_slot_, order_, [&](int slot) {
    if (std::abs(work_[slot]) > negligible_result)
      subtract<sparse>(work_[slot], lower_columns_[slot]);
  });
  for (int k = 0; k < update_count(); ++k) {
    const double value = std::exchange(work_[updates_[k].retired_slot], 0.0) -
                         row_operations_.row(k).dot(work_.data());
    work_[order_ + k] = value;
    if (sparse && value != 0.0) mark(order_ + k);
  }
  if (keep == Keep::for_update) {
    spike_size_ = 0;
    ascend<sparse>(0, slot_count(), [&](int slot) {
      spike_[spike_size_] = {slot, work_[slot]};
      spike_size_ += static_cast<int>(std::abs(work_[slot]) > negligible_result);
    });
  }
  drain<sparse>(first_upper_slot_, slot_count(), [&](int slot, double value) {
    value *= reciprocals_[slot];
    if (!(std::abs(value) > negligible_result)) return;
    x.insert(column_of_slot_[slot], value);
    subtract<sparse>(value, upper_columns_[slot]);
  });
  for (int slot = 0; !sparse && slot < first_upper_slot_; ++slot) {
    x.insert_unless_small(column_of_slot_[slot],
                          std::exchange(work_[slot], 0.0) * reciprocals_[slot], negligible_result);
  }
}

template <bool sparse>
void SparseLu::solve_transposed_as(IndexedVector& x, Keep keep) {
  int first = slot_count();
  for (const int column : x.nonzeros()) first = std::min(first, slot_of_column_[column]);
  scatter<sparse>(x, slot_of_column_);
  if (keep == Keep::for_update) inverse_row_.clear();
  ascend<sparse>(first, slot_count(), [&](int slot) {
    const double value = std::exchange(work_[slot], 0.0) * reciprocals_[slot];
    if (!(std::abs(value) > negligible_result)) return;
    work_[slot] = value;
    if (keep == Keep::for_update) inverse_row_.push_back({slot, value});
    subtract<sparse>(value, upper_rows_[slot]);
  });
  for (int k = update_count() - 1; k >= 0; --k) {
    const double value = std::exchange(work_[order_ + k], 0.0);
    if (!(std::abs(value) > negligible_result)) continue;
    work_[updates_[k].retired_slot] = value;
    if constexpr (sparse) mark(updates_[k].retired_slot);
    subtract<sparse>(value, row_operations_.row(k));
  }
  drain<sparse>(first_lower_slot_, order_, [&](int slot, double value) {
    if (!(std::abs(value) > negligible_result)) return;
    x.insert(row_of_slot_[slot], value);
    subtract<sparse>(value, lower_rows_[slot]);
  });
  for (int slot = 0; !sparse && slot < first_lower_slot_; ++slot)
    x.insert_unless_small(row_of_slot_[slot], std::exchange(work_[slot], 0.0), negligible_result);
}

bool SparseLu::expects_dense(const IndexedVector& x) const {
  return x.usual_density > hypersparse_limit || x.count() > hypersparse_limit * order_;
}

void SparseLu::solve(IndexedVector& x, Keep keep) {
  if (expects_dense(x)) {
    solve_as<false>(x, keep);
  } else {
    solve_as<true>(x, keep);
  }
  account_for(x);
}

void SparseLu::solve_transposed(IndexedVector& x, Keep keep) {
  if (expects_dense(x)) {
    solve_transposed_as<false>(x, keep);
  } else {
    solve_transposed_as<true>(x, keep);
  }
  account_for(x);
}

void SparseLu::solve_both(IndexedVector& x, IndexedVector& other) {
  if (!expects_dense(x) && !expects_dense(other)) {
    solve(x, Keep::for_update);
    solve(other);
    return;
  }
  Pair* const pairs = pairs_.data();
  const auto subtract_line = [pairs](Pair weight, SparseRow line) {
    if (std::abs(weight.first) + std::abs(weight.second) <= negligible_result) return;
    for (int k = 0; k < line.size(); ++k) {
      Pair& target = pairs[line.indices[k]];
      const double entry = line.values[k];
      target = {target.first - weight.first * entry, target.second - weight.second * entry};
    }
  };
  for (const int i : x.nonzeros()) pairs[slot_of_row_[i]].first = x[i];
  for (const int i : other.nonzeros()) pairs[slot_of_row_[i]].second = other[i];
  x.clear();
  other.clear();
  for (const int slot : lower_slots_) subtract_line(pairs[slot], lower_columns_[slot]);
  for (int update = 0; update < update_count(); ++update) {
    Pair sum = std::exchange(pairs[updates_[update].retired_slot], {});
    const SparseRow line = row_operations_.row(update);
    for (int k = 0; k < line.size(); ++k) {
      sum.first -= line.values[k] * pairs[line.indices[k]].first;
      sum.second -= line.values[k] * pairs[line.indices[k]].second;
    }
    pairs[order_ + update] = sum;
  }
  Entry* next = spike_.data();
  for (int slot = 0, end = slot_count(); slot < end; ++slot) {
    *next = {slot, pairs[slot].first};
    next += static_cast<int>(std::abs(pairs[slot].first) > negligible_result);
  }
  spike_size_ = next - spike_.data();
  for (int slot = slot_count() - 1; slot >= 0; --slot) {
    const Pair sum = std::exchange(pairs[slot], {});
    const Pair value{sum.first * reciprocals_[slot], sum.second * reciprocals_[slot]};
    x.insert_unless_small(column_of_slot_[slot], value.first, negligible_result);
    other.insert_unless_small(column_of_slot_[slot], value.second, negligible_result);
    if (slot >= first_upper_slot_) subtract_line(value, upper_columns_[slot]);
  }
  account_for(x);
  account_for(other);
}

void SparseLu::account_for(IndexedVector& result) {
  const double density = result.count() / (order_ + 1.0);
  result.usual_density += density_gain * (density - result.usual_density);
  const double visited = std::min(1.0, 2.0 * density);
  const double by_updates =
      work_per_update * update_count() + row_operations_.nonzeros() + visited * spike_entries_;
  update_work_ += by_updates;
  total_work_ += by_updates + visited * (factor_entries_ + work_per_slot * order_);
}

// With z the kept row of inverse(U) and u its pivot, z'U is a unit vector. So adding u z_i times
// each other row i to the retired row clears it, except in the spike, where it leaves u * pivot.
void SparseLu::replace_column(int column, double pivot) {
  const int retired = slot_of_column_[column];
  const int slot = slot_count();
  const double reciprocal = std::exchange(reciprocals_[retired], 0.0);
  for (const Entry& entry : inverse_row_) {
    if (entry.slot != retired) row_operations_.append_entry(entry.slot, -entry.value / reciprocal);
  }
  row_operations_.finish_row();
  upper_columns_.reserve(slot, static_cast<int>(spike_size_));
  for (const Entry& entry : std::span(spike_).first(spike_size_)) {
    if (entry.slot == retired) continue;
    upper_columns_.append(slot, entry.slot, entry.value);
    upper_rows_.append(entry.slot, slot, entry.value);
  }
  spike_entries_ += upper_columns_.size(slot);
  reciprocals_[slot] = reciprocal / pivot;
  slot_of_column_[column] = slot;
  column_of_slot_[slot] = column;
  updates_.push_back({retired, reciprocal});
}

void SparseLu::rewind(int count) {
  while (update_count() > count) {
    const Update update = updates_.back();
    updates_.pop_back();
    const int slot = slot_count();
    for (const int row : upper_columns_[slot].indices)
      upper_rows_.truncate(row, upper_rows_.size(row) - 1);
    spike_entries_ -= upper_columns_.size(slot);
    upper_columns_.truncate(slot, 0);
    reciprocals_[update.retired_slot] = update.retired_reciprocal;
    slot_of_column_[column_of_slot_[slot]] = update.retired_slot;
  }
  truncate_rows(row_operations_, count);
  if (count == 0) update_work_ = 0.0;
}

bool SparseLu::needs_refactorization(double other_work) const {
  return update_count() == max_updates(order_) ||
         (update_count() > 0 &&
          update_work_ > refactoring_reluctance * (factorization_work_ + other_work));
}

}  // namespace kelley
