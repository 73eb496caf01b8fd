#include "kelley/mip/cuts/row_aggregation.hpp"

#include <cmath>

#include "kelley/model/tolerances.hpp"

namespace kelley {
namespace {

// What is left of a coefficient after cancelling to this fraction of its terms is rounding error.
constexpr double cancellation = 1e-12;
// Gaps that differ by less than this are equal.
constexpr double same_gap = 1e-9;
// A bound beyond this would swamp the right side.
constexpr double largest_bound = 1e8;
// A cut gives way by this fraction of its right side's terms, for the errors of its derivation.
constexpr double safety = 1e-11;

bool is_whole(double value) { return value == std::rint(value); }

}  // namespace

RowAggregation::RowAggregation(const CutSource& source, const std::vector<char>& is_integer,
                               const Implications& implications)
    : source_(source), variable_count_(static_cast<int>(source.x.size())) {
  columns_.reserve(variable_count_ + source.rows.size());
  for (int j = 0; j < variable_count_; ++j)
    add_column(source.x[j], {source.lower[j], source.upper[j]}, is_integer[j] != 0);
  for (const CutSource::Row& row : source.rows) {
    const bool is_integral =
        std::ranges::all_of(row.entries.indices, [&](int j) { return is_integer[j] != 0; }) &&
        std::ranges::all_of(row.entries.values, is_whole) && is_whole(row.sides.lower) &&
        is_whole(row.sides.upper);
    add_column(row.entries.dot(source.x.data()), row.sides, is_integral);
    for (int k = 0; k < row.entries.size(); ++k)
      columns_.back().terms += std::abs(row.entries.values[k] * source.x[row.entries.indices[k]]);
  }
  find_variable_bounds(implications);
  coefficients_.assign(columns_.size(), 0.0);
  work_.assign(columns_.size(), 0.0);
  is_listed_.assign(columns_.size(), 0);
}

void RowAggregation::add_column(double value, Interval bounds, bool is_integer) {
  const auto gap = [&](double bound, double distance) {
    if (bounds.lower == bounds.upper) return 0.0;
    return std::abs(bound) <= largest_bound ? std::max(distance, 0.0) : infinity;
  };
  columns_.push_back({value,
                      {bounds.lower, gap(bounds.lower, value - bounds.lower)},
                      {bounds.upper, gap(bounds.upper, bounds.upper - value)},
                      is_integer});
}

void RowAggregation::offer_bound(int j, bool is_upper, int binary, double constant, double slope) {
  if (!(std::abs(constant) + std::abs(slope) <= largest_bound)) return;
  if (source_.lower[binary] == source_.upper[binary]) return;
  Column& column = columns_[j];
  Bound& bound = is_upper ? column.above : column.below;
  const double at = constant + slope * source_.x[binary];
  const double gap = std::max(is_upper ? at - column.value : column.value - at, 0.0);
  if (gap < bound.gap + (bound.binary < 0 ? same_gap : -same_gap))
    bound = {constant, gap, binary, slope};
}

void RowAggregation::find_variable_bounds(const Implications& implications) {
  for (const CutSource::Row& row : source_.rows) {
    if (row.entries.size() != 2) continue;
    const int k = columns_[row.entries.indices[0]].is_integer ? 1 : 0;
    const int j = row.entries.indices[k];
    const int other = row.entries.indices[1 - k];
    if (columns_[j].is_integer || !columns_[other].is_integer) continue;
    const double value = row.entries.values[k];
    const double slope = -row.entries.values[1 - k] / value;
    offer_bound(j, value > 0.0, other, row.sides.upper / value, slope);
    offer_bound(j, value < 0.0, other, row.sides.lower / value, slope);
  }
  for (int literal = 0; literal < implications.literal_count(); ++literal) {
    const int binary = variable_of(literal);
    const auto offer = [&](int j, bool is_upper, double implied, double otherwise) {
      const double at_zero = value_of(literal) ? otherwise : implied;
      const double at_one = value_of(literal) ? implied : otherwise;
      offer_bound(j, is_upper, binary, at_zero, at_one - at_zero);
    };
    for (const auto& [j, lower, upper] : implications.of(literal)) {
      if (columns_[j].is_integer) continue;
      if (upper < source_.upper[j]) offer(j, true, upper, source_.upper[j]);
      if (lower > source_.lower[j]) offer(j, false, lower, source_.lower[j]);
    }
  }
}

void RowAggregation::clear() {
  for (const int j : support_) {
    coefficients_[j] = 0.0;
    is_listed_[j] = 0;
  }
  support_.clear();
  rows_added_ = 0;
  error_ = 0.0;
}

// A coefficient that cancels is dropped. Beside a variable of 1e15 even that is a real term, so the
// error takes it at the variable's farther bound, or without one at its present value.
void RowAggregation::add_to(double& coefficient, int j, double term, double& error) const {
  coefficient += term;
  if (coefficient == 0.0 || std::abs(coefficient) > cancellation * std::abs(term)) return;
  const Column& column = columns_[j];
  double reach = std::abs(column.value);
  for (const Bound& bound : {column.below, column.above}) {
    if (std::isfinite(bound.constant))
      reach = std::max(reach, std::abs(bound.constant) + std::abs(bound.slope));
  }
  error += std::abs(std::exchange(coefficient, 0.0)) * reach;
}

void RowAggregation::add(int row, double weight) {
  const auto add_term = [&](int j, double term) {
    if (std::exchange(is_listed_[j], 1) == 0) support_.push_back(j);
    add_to(coefficients_[j], j, term, error_);
  };
  const SparseRow entries = source_.rows[row].entries;
  for (int k = 0; k < entries.size(); ++k) add_term(entries.indices[k], weight * entries.values[k]);
  add_term(variable_count_ + row, -weight);
  error_ +=
      tolerance::certificate_margin * std::abs(weight) * columns_[variable_count_ + row].terms;
  ++rows_added_;
}

void RowAggregation::accumulate(int j, double value) {
  if (work_[j] == 0.0) touched_.push_back(j);
  add_to(work_[j], j, value, work_error_);
}

void RowAggregation::lower_limit(double term) {
  knapsack_.limit -= term;
  limit_terms_ += std::abs(term);
}

double RowAggregation::opening(int j) const {
  const Bound& bound = columns_[j].above;
  if (bound.binary < 0) return infinity;
  const int k = bound.binary;
  return bound.slope > 0.0 ? source_.x[k] - source_.lower[k] : source_.upper[k] - source_.x[k];
}

std::optional<RowAggregation::Excess> RowAggregation::switch_of(int j) const {
  if (columns_[j].is_integer) return Excess{j, 1.0, source_.lower[j]};
  const Bound& bound = columns_[j].above;
  if (bound.binary < 0) return std::nullopt;
  const double off = (bound.slope > 0.0 ? source_.lower : source_.upper)[bound.binary];
  if (!(bound.constant + bound.slope * off <= source_.lower[j])) return std::nullopt;
  return Excess{bound.binary, bound.slope > 0.0 ? 1.0 : -1.0, off};
}

double RowAggregation::proven_demand() const {
  double demand = 0.0;
  double magnitude = 0.0;
  for (const int j : support_) {
    const double coefficient = coefficients_[j];
    if (coefficient == 0.0) continue;
    const double end = j < variable_count_ ? source_.lower[j]
                       : coefficient > 0.0 ? source_.rows[j - variable_count_].sides.lower
                                           : source_.rows[j - variable_count_].sides.upper;
    if (std::isinf(end)) return -infinity;
    demand += coefficient * end;
    magnitude += std::abs(coefficient * end);
  }
  return demand - error_ - safety * magnitude;
}

// By how much the sum exceeds zero with no flow, and with the activities as they are.
double RowAggregation::find_demand() const {
  double demand = 0.0;
  for (const int j : support_) {
    const bool is_flow = j < variable_count_ && std::isfinite(source_.lower[j]);
    demand += coefficients_[j] * (is_flow ? source_.lower[j] : columns_[j].value);
  }
  return demand;
}

// Without a demand, a continuous variable is measured from its nearer bound. With one, an inflow is
// replaced by its switch if that brings less of the demand, and an outflow is left out.
bool RowAggregation::starts_above(int j, double coefficient, double demand) const {
  const Column& column = columns_[j];
  if (demand > 0.0 && j < variable_count_ && column.below.gap < infinity) {
    if (coefficient > 0.0 || column.above.binary < 0) return false;
    const double capacity = std::min(std::abs(coefficient * column.above.slope), demand);
    return capacity * opening(j) <= -coefficient * column.below.gap + same_gap;
  }
  if (!(std::abs(column.above.gap - column.below.gap) <= same_gap))
    return column.above.gap < column.below.gap;
  const bool differ = (column.above.binary < 0) != (column.below.binary < 0);
  return differ ? column.above.binary >= 0 : coefficient < 0.0;
}

// Measures the variable from one of its bounds. A term that is then positive can be dropped.
bool RowAggregation::shift_continuous(int j, double coefficient, bool from_above) {
  const Bound& bound = from_above ? columns_[j].above : columns_[j].below;
  if (bound.gap == infinity) return false;
  lower_limit(coefficient * bound.constant);
  if (bound.binary >= 0) accumulate(bound.binary, coefficient * bound.slope);
  const double shifted = from_above ? -coefficient : coefficient;
  if (shifted < 0.0) knapsack_.continuous.push_back({j, shifted, bound.gap, infinity, from_above});
  return true;
}

bool RowAggregation::build_knapsack(double sign, double demand) {
  knapsack_.integers.clear();
  knapsack_.continuous.clear();
  knapsack_.limit = limit_terms_ = 0.0;
  bool is_bounded = true;
  for (const int j : support_) {
    const double coefficient = sign * coefficients_[j];
    const Column& column = columns_[j];
    if (coefficient == 0.0) continue;
    const Interval own = j < variable_count_ ? Interval{source_.lower[j], source_.upper[j]}
                                             : source_.rows[j - variable_count_].sides;
    if (own.lower == own.upper) {
      lower_limit(coefficient * own.lower);
    } else if (column.is_integer) {
      accumulate(j, coefficient);
    } else {
      is_bounded =
          is_bounded && shift_continuous(j, coefficient, starts_above(j, coefficient, demand));
    }
  }
  for (const int j : touched_) {
    const double coefficient = std::exchange(work_[j], 0.0);
    if (coefficient == 0.0) continue;
    const Column& column = columns_[j];
    const bool from_above = column.above.gap < column.below.gap;
    const Bound& bound = from_above ? column.above : column.below;
    is_bounded = is_bounded && bound.gap < infinity;
    lower_limit(coefficient * bound.constant);
    const double shifted = from_above ? -coefficient : coefficient;
    // Dropping a positive activity keeps the row a knapsack in the variables alone.
    if (j >= variable_count_ && shifted > 0.0 && rows_added_ == 1) continue;
    const bool is_boxed = column.above.gap + column.below.gap < infinity;
    const double range = is_boxed ? column.above.constant - column.below.constant : infinity;
    knapsack_.integers.push_back({j, shifted, bound.gap, range, from_above});
  }
  touched_.clear();
  knapsack_.error = error_ + std::exchange(work_error_, 0.0);
  return is_bounded && !knapsack_.integers.empty();
}

LinearForm RowAggregation::restore(const Knapsack& knapsack) {
  LinearForm cut = LinearForm::of_constant(-knapsack.limit);
  double magnitude = std::abs(knapsack.limit);
  for (const auto* items : {&knapsack.integers, &knapsack.continuous}) {
    for (const Knapsack::Item& item : *items) {
      if (item.coefficient == 0.0) continue;
      const int j = item.variable;
      const Bound& bound = item.is_flipped ? columns_[j].above : columns_[j].below;
      const double coefficient = item.is_flipped ? -item.coefficient : item.coefficient;
      cut.constant -= coefficient * bound.constant;
      magnitude += std::abs(coefficient * bound.constant);
      if (bound.binary >= 0) accumulate(bound.binary, -coefficient * bound.slope);
      if (j < variable_count_) {
        accumulate(j, coefficient);
        continue;
      }
      work_error_ += tolerance::certificate_margin * std::abs(coefficient) * columns_[j].terms;
      const SparseRow entries = source_.rows[j - variable_count_].entries;
      for (int k = 0; k < entries.size(); ++k)
        accumulate(entries.indices[k], coefficient * entries.values[k]);
    }
  }
  std::ranges::sort(touched_);
  for (const int j : touched_) cut.append(j, std::exchange(work_[j], 0.0));
  touched_.clear();
  const double error = knapsack.error + std::exchange(work_error_, 0.0) + safety * magnitude;
  // A whole cut over integers cannot be broken by less than one.
  const bool is_integral =
      is_whole(cut.constant) && std::ranges::all_of(cut.values, is_whole) &&
      std::ranges::all_of(cut.indices, [&](int j) { return columns_[j].is_integer; });
  cut.constant -= is_integral ? std::floor(error) : error;
  return cut;
}

std::optional<LinearForm> RowAggregation::cut(double sign) {
  if (!build_knapsack(sign, 0.0)) return std::nullopt;
  bool has_cover = knapsack_.continuous.empty();
  if (has_cover) has_cover = cover_knapsack(covered_ = knapsack_);
  const bool has_rounding = round_knapsack(knapsack_);
  if (has_cover && (!has_rounding || covered_.efficacy() >= knapsack_.efficacy()))
    return restore(covered_);
  if (has_rounding) return restore(knapsack_);
  return std::nullopt;
}

std::optional<LinearForm> RowAggregation::cut_flow() {
  const auto is_switched = [&](int j) {
    return coefficients_[j] < 0.0 && columns_[j].above.binary >= 0;
  };
  if (std::ranges::none_of(support_, is_switched)) return std::nullopt;
  const double demand = find_demand();
  if (!(demand > 0.0) || !build_knapsack(1.0, demand)) return std::nullopt;
  // The cut is scaled to the demand, which may be all that is left of much larger terms.
  knapsack_.error += tolerance::certificate_margin * limit_terms_;
  if (!cap_knapsack(knapsack_)) return std::nullopt;
  const bool has_rounding = round_knapsack(covered_ = knapsack_);
  return restore(has_rounding && covered_.efficacy() > knapsack_.efficacy() ? covered_ : knapsack_);
}

}  // namespace kelley
