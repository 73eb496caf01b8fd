#include "kelley/lp/presolve.hpp"

#include <cmath>

#include "kelley/base/watch.hpp"

namespace kelley {
namespace {

using Entry = LinkedMatrix::Entry;

// Passes go on while each removes this fraction of the rows and columns.
constexpr double worthwhile_fraction = 0.005;
// A longer row is summed once a pass, and not after each change, which would take quadratic time.
constexpr int long_row = 50;
// A substitution's pivot is at least this fraction of the largest entry of its row.
constexpr double min_pivot_fraction = 0.01;
// The entries that a substitution may add beyond those that it removes.
constexpr int allowed_fill = 4;
// A reduced cost keeps its sign for sure if it does so by this fraction of its terms.
constexpr double dominance_margin = 1e-9;
// The rounding of a row's sum, as a fraction of its terms: a few units in the last place.
constexpr double sum_rounding = 8.0 * std::numeric_limits<double>::epsilon();

double rounding_error(const ActivityBound<>& bound) { return sum_rounding * bound.magnitude; }

class Reducer {
 public:
  explicit Reducer(PresolveWorkspace& work)
      : program_(work.program),
        matrix_(program_.matrix),
        activities_(work.activities),
        is_current_(work.is_current),
        duals_(work.duals) {
    activities_.assign(program_.rows.size(), {});
    is_current_.assign(program_.rows.size(), 0);
    duals_.clear();
  }

  void run() {
    const double size = static_cast<double>(program_.rows.size() + program_.columns.size());
    for (int before = -1;
         program_.removed_count() - before > worthwhile_fraction * size || before < 0;) {
      before = program_.removed_count();
      reduce_queued_rows();
      for_each_row([&](int i) {
        if (is_current_[i] == 0) reduce_row(i);
      });
      bound_duals();
      for_each_column([&](int j) { fix_if_dominated(j); });
      reduce_queued_rows();
      for_each_column([&](int j) {
        substitute_if_free(j);
        reduce_queued_rows();
      });
      for_each_column([&](int j) { substitute_if_slack(j); });
    }
    reduce_queued_rows();
  }

 private:
  template <class Visitor>
  void for_each_row(const Visitor& visit) {
    for (int i = 0; i < std::ssize(program_.rows); ++i) {
      count_work(1 + matrix_.row(i).size());
      if (!program_.rows[i].is_removed) visit(i);
    }
  }
  template <class Visitor>
  void for_each_column(const Visitor& visit) {
    for (int j = 0; j < std::ssize(program_.columns); ++j) {
      count_work(1 + matrix_.column(j).size());
      if (!program_.columns[j].is_removed) visit(j);
    }
  }
  Interval term_of(const Entry& entry) const {
    return program_.columns[entry.column].bounds.times(entry.value);
  }

  void reduce_queued_rows();
  void reduce_row(int i);
  void reduce_singleton_row(int i);
  void reduce_doubleton_equation(int i);
  void bound_duals();
  void fix_if_dominated(int j);
  bool is_implied_free(int j);
  bool is_stable_pivot(const Entry& pivot);
  void substitute_if_free(int j);
  void substitute_if_slack(int j);

  ShrinkingProgram& program_;
  LinkedMatrix& matrix_;
  std::vector<ActivityBounds>& activities_;
  std::vector<char>& is_current_;
  std::vector<Interval>& duals_;
};

void Reducer::reduce_queued_rows() {
  for (int i = program_.take_queued_row(); i >= 0; i = program_.take_queued_row()) {
    is_current_[i] = 0;
    count_work(1 + matrix_.row(i).size());
    if (matrix_.row(i).size() < long_row) reduce_row(i);
  }
}

void Reducer::reduce_row(int i) {
  if (matrix_.row(i).size() == 1) return reduce_singleton_row(i);
  ActivityBounds& activity = activities_[i] = {};
  for (const Entry& entry : matrix_.row(i)) activity.add(term_of(entry));
  is_current_[i] = 1;
  const auto [minimum, maximum] = activity;
  const Interval sides = program_.rows[i].sides;
  if ((sides.lower == -infinity || minimum.total() >= sides.lower - rounding_error(minimum)) &&
      (sides.upper == infinity || maximum.total() <= sides.upper + rounding_error(maximum))) {
    program_.remove_row(i);
  } else if (std::abs(maximum.total() - sides.lower) <= rounding_error(maximum)) {
    program_.force_row(i, 1.0);
  } else if (std::abs(minimum.total() - sides.upper) <= rounding_error(minimum)) {
    program_.force_row(i, -1.0);
  } else if (sides.is_point() && matrix_.row(i).size() == 2) {
    reduce_doubleton_equation(i);
  }
}

void Reducer::reduce_singleton_row(int i) {
  const Entry& entry = matrix_.row(i).front();
  const Interval old = program_.columns[entry.column].bounds;
  const Interval implied = program_.rows[i].sides.over(entry.value);
  Interval bounds{std::max(old.lower, implied.lower), std::min(old.upper, implied.upper)};
  if (!(bounds.upper - bounds.lower >= 0.0)) {
    if (cancelling_sum(bounds.upper, -bounds.lower) != 0.0) return;
    bounds.lower = bounds.upper = std::clamp(bounds.lower, old.lower, old.upper);
  }
  program_.turn_into_bounds(i, bounds);
}

// The shorter column goes, and the row that is left has one entry.
void Reducer::reduce_doubleton_equation(int i) {
  const Entry* best = nullptr;
  for (const Entry& entry : matrix_.row(i)) {
    const bool is_shorter = best == nullptr || matrix_.column(entry.column).size() <
                                                   matrix_.column(best->column).size();
    if (is_shorter && is_stable_pivot(entry)) best = &entry;
  }
  if (best != nullptr) program_.substitute(*best, program_.rows[i].sides.lower);
}

// A multiplier's sign follows from its row's sides. A column of one entry and an infinite bound
// limits it further, since that column's reduced cost cannot point at that bound.
void Reducer::bound_duals() {
  duals_.resize(program_.rows.size());
  for_each_row([&](int i) {
    const Interval sides = program_.rows[i].sides;
    duals_[i] = {sides.upper == infinity ? 0.0 : -infinity,
                 sides.lower == -infinity ? 0.0 : infinity};
  });
  for_each_column([&](int j) {
    if (matrix_.column(j).size() != 1) return;
    const Entry& entry = matrix_.column(j).front();
    const auto& column = program_.columns[j];
    const Interval price{column.bounds.lower == -infinity ? column.cost : -infinity,
                         column.bounds.upper == infinity ? column.cost : infinity};
    const Interval limit = price.over(entry.value);
    Interval& dual = duals_[entry.row];
    const Interval both{std::max(dual.lower, limit.lower), std::min(dual.upper, limit.upper)};
    if (both.lower <= both.upper) dual = both;
  });
}

// A variable whose reduced cost has one sign for all feasible multipliers rests on a bound. The
// margin keeps the columns that bound the multipliers; without any rounding none is needed.
void Reducer::fix_if_dominated(int j) {
  const auto& column = program_.columns[j];
  const Interval bounds = column.bounds;
  if (bounds.is_point()) return program_.fix_column(j, bounds.lower);
  ActivityBounds reduced_cost;
  reduced_cost.add({column.cost, column.cost});
  bool may_fall = column.cost >= 0.0;
  bool may_rise = column.cost <= 0.0;
  for (const Entry& entry : matrix_.column(j)) {
    reduced_cost.add(duals_[entry.row].times(-entry.value));
    const Interval sides = program_.rows[entry.row].sides.times(entry.value);
    may_fall = may_fall && sides.lower == -infinity;
    may_rise = may_rise && sides.upper == infinity;
  }
  const auto [minimum, maximum] = reduced_cost;
  if (bounds.lower > -infinity &&
      (may_fall || minimum.total() > dominance_margin * minimum.magnitude)) {
    program_.fix_column(j, bounds.lower);
  } else if (bounds.upper < infinity &&
             (may_rise || maximum.total() < -dominance_margin * maximum.magnitude)) {
    program_.fix_column(j, bounds.upper);
  } else if (may_fall && may_rise) {
    program_.fix_column(j, 0.0);
  }
}

// Whether the rows and the bounds of the other variables keep this one within its own.
bool Reducer::is_implied_free(int j) {
  const Interval bounds = program_.columns[j].bounds;
  bool has_lower = bounds.lower == -infinity;
  bool has_upper = bounds.upper == infinity;
  for (const Entry& entry : matrix_.column(j)) {
    if (is_current_[entry.row] == 0) continue;
    const auto& [minimum, maximum] = activities_[entry.row];
    const Interval term = term_of(entry);
    const Interval sides = program_.rows[entry.row].sides;
    const bool holds_up =
        sides.lower - maximum.without(term.upper) >= term.lower - rounding_error(maximum);
    const bool holds_down =
        sides.upper - minimum.without(term.lower) <= term.upper + rounding_error(minimum);
    has_lower = has_lower || (entry.value > 0.0 ? holds_up : holds_down);
    has_upper = has_upper || (entry.value > 0.0 ? holds_down : holds_up);
  }
  return has_lower && has_upper;
}

bool Reducer::is_stable_pivot(const Entry& pivot) {
  if (matrix_.column(pivot.column).size() == 1) return true;
  count_work(matrix_.row(pivot.row).size());
  for (const Entry& entry : matrix_.row(pivot.row)) {
    if (std::abs(pivot.value) < min_pivot_fraction * std::abs(entry.value)) return false;
  }
  return true;
}

// A variable without effective bounds leaves together with an equation. If it is in one row only,
// its cost settles that row's multiplier, and so the side at which the row is an equation.
void Reducer::substitute_if_free(int j) {
  if (!is_implied_free(j)) return;  // first, since the test of a pivot reads its whole row
  const int height = matrix_.column(j).size();
  const Entry* best = nullptr;
  for (const Entry& entry : matrix_.column(j)) {
    const int width = matrix_.row(entry.row).size();
    if (height > 1 && !program_.rows[entry.row].sides.is_point()) continue;
    if ((height - 1.0) * (width - 1.0) > height + width - 1 + allowed_fill) continue;
    if (best != nullptr && width >= matrix_.row(best->row).size()) continue;
    if (is_stable_pivot(entry)) best = &entry;
  }
  if (best == nullptr) return;
  const Entry pivot = *best;
  const Interval sides = program_.rows[pivot.row].sides;
  const double dual = program_.columns[j].cost / pivot.value;
  const double side =
      dual > 0.0 || (dual == 0.0 && sides.lower > -infinity) ? sides.lower : sides.upper;
  if (std::isinf(side)) return;
  program_.substitute(pivot, side);
  program_.remove_row(pivot.row);
}

// A variable that is only in one equation is that row's slack.
void Reducer::substitute_if_slack(int j) {
  if (matrix_.column(j).size() != 1) return;
  const Entry pivot = matrix_.column(j).front();
  const Interval sides = program_.rows[pivot.row].sides;
  if (sides.is_point()) program_.substitute(pivot, sides.lower);
}

}  // namespace

void presolve_linear(const Model& model, PresolveWorkspace& work, Model& reduced,
                     Postsolve& postsolve) {
  work.program.load(model, postsolve);
  Reducer(work).run();
  work.program.extract(reduced);
}

}  // namespace kelley
