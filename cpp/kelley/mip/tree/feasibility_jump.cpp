#include "kelley/mip/tree/feasibility_jump.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A step looks at so many broken rows, and at so many variables of each.
constexpr int sampled_rows = 4;
constexpr int sampled_variables = 25;
// A jump may not be reversed for this many steps, and up to so many more.
constexpr int min_barred_steps = 3;
constexpr int extra_barred_steps = 10;
// What a row counts, as a fraction of its weight, if it stays broken but by less or by more.
constexpr double partial_credit = 0.5;
constexpr int jumps_between_clocks = 64;

}  // namespace

FeasibilityJump::FeasibilityJump(const Model& model, const Vector& lower, const Vector& upper,
                                 double feasibility)
    : matrix_(model.rows.sparse()),
      columns_(matrix_.transposed()),
      lower_(lower),
      upper_(upper),
      feasibility_(feasibility),
      is_integer_(model.variable_count(), 0),
      barred_until_(2 * is_integer_.size(), 0) {
  for (const int j : model.integers) is_integer_[j] = 1;
  for (int i = 0; i < model.row_count(); ++i)
    rows_.push_back({model.row_lower[i], model.row_upper[i]});
}

bool FeasibilityJump::run(const Vector& start, std::int64_t max_work, Monitor& monitor) {
  max_work += work_;
  place_at(start);
  while (!broken_.empty() && work_ < max_work) {
    if (++steps_ % jumps_between_clocks == 0 && monitor.stop_reason()) break;
    Jump jump = sample_jumps(sampled_rows);
    if (!(jump.gain > 0.0)) {
      for (const int i : broken_) rows_[i].weight += 1.0;
      work_ += std::ssize(broken_);
      jump = sample_jumps(1);
    }
    if (jump.variable >= 0) make(jump);
  }
  return broken_.empty();
}

void FeasibilityJump::place_at(const Vector& start) {
  x_ = start;
  for (int j = 0; j < x_.size(); ++j)
    x_[j] = std::clamp(is_integer_[j] != 0 ? std::rint(x_[j]) : x_[j], lower_[j], upper_[j]);
  for (int i = 0; i < matrix_.rows(); ++i) set_activity(i, matrix_.row(i).dot(x_.data()));
  work_ += matrix_.nonzeros();
}

double FeasibilityJump::violation(const Row& row, double activity) const {
  const double excess = std::max(row.lower - activity, activity - row.upper);
  return excess <= feasibility_ ? 0.0 : excess;
}

void FeasibilityJump::set_activity(int i, double activity) {
  Row& row = rows_[i];
  row.activity = activity;
  const bool is_broken = violation(row, activity) != 0.0;
  if (is_broken == (row.place >= 0)) return;
  if (is_broken) {
    row.place = static_cast<int>(broken_.size());
    broken_.push_back(i);
  } else {
    rows_[broken_.back()].place = row.place;
    broken_[std::exchange(row.place, -1)] = broken_.back();
    broken_.pop_back();
  }
}

FeasibilityJump::Jump FeasibilityJump::sample_jumps(int rows) {
  Jump best;
  for (int drawn = 0; drawn < std::min<std::int64_t>(rows, std::ssize(broken_)); ++drawn) {
    const int i = broken_[random_() % broken_.size()];
    const Row& row = rows_[i];
    const SparseRow entries = matrix_.row(i);
    if (entries.size() == 0) continue;
    const double lack = (row.activity < row.lower ? row.lower : row.upper) - row.activity;
    int k = static_cast<int>(random_() % entries.size());
    for (int read = 0, tried = 0; read < entries.size() && tried < sampled_variables; ++read) {
      k = k + 1 == entries.size() ? 0 : k + 1;
      const int j = entries.indices[k];
      const double change = lack / entries.values[k];
      ++work_;
      if (x_[j] == (change > 0.0 ? upper_[j] : lower_[j]) ||
          steps_ < barred_until_[2 * j + (change > 0.0 ? 1 : 0)]) {
        continue;
      }
      consider(j, change, best);
      ++tried;
    }
  }
  return best;
}

void FeasibilityJump::consider(int j, double change, Jump& best) {
  if (is_integer_[j] != 0)
    change =
        std::copysign(std::max(std::ceil(std::abs(change) - tolerance::integrality), 1.0), change);
  const double value = std::clamp(x_[j] + change, lower_[j], upper_[j]);
  if (!std::isfinite(value)) return;
  const SparseRow column = columns_.row(j);
  double gain = 0.0;
  for (int k = 0; k < column.size(); ++k) {
    const Row& row = rows_[column.indices[k]];
    const double before = violation(row, row.activity);
    const double after = violation(row, row.activity + column.values[k] * (value - x_[j]));
    if (before == after) continue;
    const double credit = before == 0.0 || after == 0.0 ? 1.0 : partial_credit;
    gain += (after < before ? credit : -credit) * row.weight;
  }
  work_ += column.size();
  if (gain > best.gain) best = {j, value, gain};
}

void FeasibilityJump::make(const Jump& jump) {
  const int j = jump.variable;
  const double change = jump.value - x_[j];
  x_[j] = jump.value;
  const SparseRow column = columns_.row(j);
  for (int k = 0; k < column.size(); ++k) {
    const int i = column.indices[k];
    set_activity(i, rows_[i].activity + column.values[k] * change);
  }
  barred_until_[2 * j + (change > 0.0 ? 0 : 1)] =
      steps_ + min_barred_steps + static_cast<int>(random_() % extra_barred_steps);
}

}  // namespace kelley
