#include "kelley/mip/domain.hpp"

#include "kelley/linalg/activity.hpp"
#include "kelley/mip/tolerances.hpp"
#include "kelley/mip/unit.hpp"

namespace kelley {
namespace {

// A continuous range must lose this fraction, or two rows could shave it for ever.
constexpr double min_shrinkage = 0.1;
// Rows can also push integers without bounds on for ever, so a call has a budget.
constexpr int visits_per_side = 8;
constexpr int spare_visits = 100;
constexpr int longest_short_row = 30;

// There is a learned row for every two entries of the model's rows, within these limits. More would
// cost a small model's nodes more than its LP does.
constexpr int min_learned_rows = 50;
constexpr int max_learned_rows = 1000;
// The nogoods may have so many premises, and so many more for each entry of the model's rows.
constexpr std::int64_t spare_premises = 10'000;
constexpr std::int64_t premises_per_entry = 4;
constexpr std::int64_t for_good = std::numeric_limits<std::int64_t>::max();

}  // namespace

bool Domain::start(const Model& model, double feasibility) {
  const int count = model.variable_count();
  feasibility_ = feasibility;
  lower_ = model.lower;
  upper_ = model.upper;
  leeways_.assign(count, {});
  is_integer_.assign(count, 0);
  trail_.clear();
  last_changes_.assign(count, -1);
  nogoods_.clear(count);
  unwatched_.clear();
  watched_changes_ = 0;
  work_ = model_entries_ = 0;
  dependent_sides_.resize(2 * count);
  clear_rows();
  bool has_points = true;
  for (const int j : model.integers) {
    is_integer_[j] = 1;
    lower_[j] = std::ceil(lower_[j] - std::min(feasibility, tolerance::integrality));
    upper_[j] = std::floor(upper_[j] + std::min(feasibility, tolerance::integrality));
    has_points = has_points && lower_[j] <= upper_[j];
  }
  return has_points;
}

void Domain::clear_rows() {
  rows_.clear(static_cast<int>(lower_.size()));
  limits_.clear();
  last_uses_.clear();
  alternatives_.clear();
  learned_count_ = 0;
  objective_row_ = -1;
  for (std::vector<int>& queue : queues_) queue.clear();
  is_queued_.clear();
  peaks_.clear();
  old_peaks_.clear();
  for (std::vector<Dependence>& sides : dependent_sides_) sides.clear();
}

void Domain::add_rows(const Model& model) {
  for (int i = 0; i < model.row_count(); ++i) {
    scratch_.clear(model.variable_count());
    model.rows.for_each_in_row(i, [&](int j, double entry) { scratch_.append_entry(j, entry); });
    scratch_.finish_row();
    add_row(scratch_.row(0), model.row_lower[i], model.row_upper[i]);
    model_entries_ += scratch_.nonzeros();
  }
}

void Domain::add_row(SparseRow row, double lower, double upper) {
  const int i = rows_.rows();
  rows_.append_row(row);
  last_uses_.push_back(for_good);
  alternatives_.push_back(0);
  for (const int side : {2 * i, 2 * i + 1}) {
    const double sign = side % 2 == 0 ? 1.0 : -1.0;
    limits_.push_back(side % 2 == 0 ? upper : -lower);
    is_queued_.push_back(0);
    peaks_.push_back(infinity);
    if (limits_[side] == infinity) continue;
    for (int k = 0; k < row.size(); ++k) {
      const int end = 2 * row.indices[k] + (sign * row.values[k] < 0.0 ? 1 : 0);
      dependent_sides_[end].push_back({side, std::abs(row.values[k])});
    }
    enqueue(side);
  }
}

void Domain::add_conditionals(std::span<const ConditionalRow> conditionals) {
  for (const auto& [room, release] : conditionals) {
    add_row(room.row(), -room.constant, infinity);
    alternatives_.back() = 1;
    add_row(release.row(), 1.0 - release.constant, infinity);
    alternatives_.back() = -1;
  }
}

void Domain::learn(SparseRow row, double upper) {
  if (learned_count_ >= std::clamp(model_entries_ / 2, min_learned_rows, max_learned_rows))
    forget_idle_rows();
  add_row(row, -infinity, upper);
  last_uses_.back() = work_;
  ++learned_count_;
}

void Domain::learn(std::span<const Premise> nogood) {
  if (nogoods_.entries() > spare_premises + premises_per_entry * model_entries_) {
    const std::vector<int> numbers = nogoods_.forget_idle();
    for (Change& change : trail_) {
      if (change.reason >= decision) continue;
      const int number = numbers[nogood_reason(change.reason)];
      change.reason = number < 0 ? decision : nogood_reason(number);
    }
    for (int& number : unwatched_) number = numbers[number];
    std::erase(unwatched_, -1);
  }
  unwatched_.push_back(nogoods_.count());
  nogoods_.add(nogood);
}

// Keeps the more recently used half of the learned rows.
void Domain::forget_idle_rows() {
  const SparseMatrix rows = rows_;
  const std::vector<double> limits = limits_;
  const std::vector<std::int64_t> uses = last_uses_;
  const std::vector<int> alternatives = alternatives_;
  std::ranges::nth_element(last_uses_, last_uses_.begin() + learned_count_ / 2);
  const std::int64_t median = last_uses_[learned_count_ / 2];
  const int objective_row = objective_row_;
  clear_rows();
  std::vector<int> numbers(rows.rows(), -1);
  for (int i = 0; i < rows.rows(); ++i) {
    if (uses[i] <= median) continue;
    numbers[i] = rows_.rows();
    if (i == objective_row) objective_row_ = rows_.rows();
    add_row(rows.row(i), -limits[2 * i + 1], limits[2 * i]);
    last_uses_.back() = uses[i];
    alternatives_.back() = alternatives[i];
    if (uses[i] != for_good) ++learned_count_;
  }
  for (Change& change : trail_) {
    if (change.reason < 0) continue;
    const int number = numbers[change.reason / 2];
    change.reason = number < 0 ? decision : 2 * number + change.reason % 2;
  }
}

void Domain::limit_objective(const Vector& cost, double ceiling) {
  if (objective_row_ >= 0) {
    limits_[2 * objective_row_] = ceiling / objective_unit_;
    return enqueue(2 * objective_row_);
  }
  objective_unit_ = std::min(unit_for(largest_magnitude(cost)), 1.0);
  scratch_.clear(rows_.columns);
  for (int j = 0; j < cost.size(); ++j) {
    if (cost[j] != 0.0) scratch_.append_entry(j, cost[j] / objective_unit_);
  }
  scratch_.finish_row();
  objective_row_ = rows_.rows();
  add_row(scratch_.row(0), -infinity, ceiling / objective_unit_);
}

void Domain::enqueue(int side) {
  if (is_queued_[side] != 0) return;
  is_queued_[side] = 1;
  queues_[rows_.row(side / 2).size() > longest_short_row ? 1 : 0].push_back(side);
}

void Domain::set_peak(int side, double peak) {
  if (peak == peaks_[side]) return;
  if (!trail_.empty()) old_peaks_.push_back({side, mark(), peaks_[side]});
  peaks_[side] = peak;
}

// One end of a variable's range has moved inwards.
void Domain::raise_peaks(int end, double distance) {
  for (const auto& [side, size] : dependent_sides_[end]) {
    if (peaks_[side] < infinity) set_peak(side, peaks_[side] + size * distance);
    if (!(peaks_[side] <= limits_[side])) enqueue(side);
  }
  work_ += std::ssize(dependent_sides_[end]);
}

void Domain::commit() {
  for (const Change& change : trail_) last_changes_[change.variable] = -1;
  std::erase_if(unwatched_,
                [&](int nogood) { return holds(nogoods_.premises(nogood).front().negation()); });
  watched_changes_ = 0;
  trail_.clear();
  old_peaks_.clear();
}

void Domain::clear_queue() {
  for (std::vector<int>& queue : queues_) {
    for (const int side : queue) is_queued_[side] = 0;
    queue.clear();
  }
}

bool Domain::change(int j, double lower, double upper, int reason) {
  const bool rises = lower > lower_[j];
  const bool falls = upper < upper_[j];
  if (!rises && !falls) return true;
  if (std::max(lower, lower_[j]) > std::min(upper, upper_[j])) return false;
  const int decisions =
      (trail_.empty() ? 0 : trail_.back().decisions) + (reason == decision ? 1 : 0);
  const int previous = std::exchange(last_changes_[j], mark());
  trail_.push_back({j, lower_[j], upper_[j], leeways_[j], reason, previous, decisions});
  if (rises) {
    raise_peaks(2 * j, lower - lower_[j]);
    lower_[j] = lower;
    leeways_[j][0] = 0.0;
  }
  if (falls) {
    raise_peaks(2 * j + 1, upper_[j] - upper);
    upper_[j] = upper;
    leeways_[j][1] = 0.0;
  }
  return true;
}

void Domain::undo(int mark) {
  clear_queue();
  for (; !old_peaks_.empty() && old_peaks_.back().mark > mark; old_peaks_.pop_back())
    peaks_[old_peaks_.back().side] = old_peaks_.back().peak;
  for (; std::ssize(trail_) > mark; trail_.pop_back()) {
    const Change& change = trail_.back();
    lower_[change.variable] = change.lower;
    upper_[change.variable] = change.upper;
    leeways_[change.variable] = change.leeways;
    last_changes_[change.variable] = change.previous;
  }
  watched_changes_ = std::min(watched_changes_, mark);
}

bool Domain::propagate() {
  const std::size_t budget = visits_per_side * limits_.size() + spare_visits;
  bool has_points =
      std::ranges::all_of(unwatched_, [&](int nogood) { return visit_nogood(nogood); });
  std::erase_if(unwatched_, [&](int nogood) { return nogoods_.premises(nogood).size() > 1; });
  has_points = has_points && propagate_nogoods();
  for (std::array<std::size_t, 2> next = {}; has_points && next[0] + next[1] < budget;) {
    const int turn = next[0] < queues_[0].size() ? 0 : 1;
    if (next[turn] == queues_[turn].size()) break;
    const int side = queues_[turn][next[turn]++];
    const int before = mark();
    is_queued_[side] = 0;
    has_points = visit(side);
    if (!has_points || mark() > before)
      last_uses_[side / 2] = std::max(last_uses_[side / 2], work_);
    has_points = has_points && propagate_nogoods();
  }
  clear_queue();
  return has_points;
}

bool Domain::propagate_nogoods() {
  for (; nogoods_.count() > 0 && watched_changes_ < mark(); ++watched_changes_) {
    const Change change = trail_[watched_changes_];
    const int j = change.variable;
    if (lower_[j] > change.lower && !visit_watches(2 * j)) return false;
    if (upper_[j] < change.upper && !visit_watches(2 * j + 1)) return false;
  }
  return true;
}

// A nogood whose watched premise now holds watches another, or else refutes the one that is left.
bool Domain::visit_watches(int end) {
  std::vector<Nogoods::Watch>& watches = nogoods_.watches(end);
  work_ += std::ssize(watches);
  for (std::size_t k = watches.size(); k-- > 0;) {
    Nogoods::Watch& watch = watches[k];
    if (reach(end) < watch.value || holds(watch.blocker.negation())) continue;
    const std::span<Premise> premises = nogoods_.premises(watch.nogood);
    if (premises[0].end == end) std::swap(premises[0], premises[1]);
    watch.blocker = premises[0];
    if (holds(premises[0].negation())) continue;
    const auto open = std::find_if_not(premises.begin() + 2, premises.end(),
                                       [&](const Premise& premise) { return holds(premise); });
    work_ += open - premises.begin();
    if (open == premises.end()) {
      if (!refute(premises[0], watch.nogood)) return false;
      continue;
    }
    std::swap(premises[1], *open);
    nogoods_.watches(premises[1].end).push_back({watch.nogood, premises[1].value, premises[0]});
    watch = watches.back();
    watches.pop_back();
  }
  return true;
}

bool Domain::visit_nogood(int nogood) {
  const std::span<const Premise> premises = nogoods_.premises(nogood);
  const auto is_held = [&](const Premise& premise) { return holds(premise); };
  return !std::ranges::all_of(premises.subspan(1), is_held) || refute(premises[0], nogood);
}

bool Domain::refute(const Premise& premise, int nogood) {
  failure_ = nogood_reason(nogood);
  nogoods_.mark_used(nogood);
  const int j = premise.variable();
  return premise.end % 2 == 0 ? change(j, -infinity, premise.value - 1.0, failure_)
                              : change(j, 1.0 - premise.value, infinity, failure_);
}

bool Domain::visit(int side) {
  const int other = side + 2 * alternatives_[side / 2];
  if (other == side || !can_hold(other)) return propagate_side(side);
  return can_hold(side) || propagate_side(other);
}

bool Domain::can_hold(int side) {
  const SparseRow row = rows_.row(side / 2);
  const double sign = side % 2 == 0 ? 1.0 : -1.0;
  double slack = limits_[side];
  double magnitude = std::abs(slack);
  work_ += row.size();
  for (int k = 0; k < row.size(); ++k) {
    const double minimum = min_term(sign * row.values[k], row.indices[k], lower_, upper_);
    slack -= minimum;
    magnitude += std::abs(minimum);
  }
  return slack >= 0.0 || slack >= -leeway_of(side) - tolerance::activity * magnitude;
}

// Activities are summed afresh: updated ones would drift, and would make undoing costly.
bool Domain::propagate_side(int side) {
  failure_ = side;
  const SparseRow row = rows_.row(side / 2);
  const double sign = side % 2 == 0 ? 1.0 : -1.0;
  double slack = limits_[side];
  double magnitude = std::abs(slack);
  double widest = 0.0;
  int unbounded = -1;
  work_ += row.size();
  for (int k = 0; k < row.size(); ++k) {
    const int j = row.indices[k];
    const double coefficient = sign * row.values[k];
    const double minimum = min_term(coefficient, j, lower_, upper_);
    if (minimum == -infinity) {
      if (unbounded >= 0) return true;
      unbounded = k;
      continue;
    }
    slack -= minimum;
    magnitude += std::abs(minimum);
    widest = std::max(widest, std::abs(coefficient) * (upper_[j] - lower_[j]));
  }
  const double error = tolerance::activity * magnitude;
  const bool is_idle = unbounded < 0 && widest <= slack;
  // The side of a conditional row is also read for what it says of its alternative.
  const bool may_rest = is_idle && alternatives_[side / 2] == 0;
  set_peak(side, may_rest ? limits_[side] - (slack - widest) : infinity);
  if (is_idle) return true;
  const double leeway = leeway_of(side) + error;
  if (unbounded >= 0)
    return imply(side, row.indices[unbounded], sign * row.values[unbounded], slack, error, leeway);
  if (slack < -leeway) return false;
  slack = std::max(slack, 0.0);
  for (int k = 0; k < row.size(); ++k) {
    const int j = row.indices[k];
    const double coefficient = sign * row.values[k];
    if (std::abs(coefficient) * (upper_[j] - lower_[j]) <= slack) continue;
    const double minimum = min_term(coefficient, j, lower_, upper_);
    if (!imply(side, j, coefficient, slack + minimum, error, leeway)) return false;
  }
  return true;
}

// By how much a point that the final check accepts can pass the side's limit, beyond what the
// bounds show.
double Domain::leeway_of(int side) const {
  const SparseRow row = rows_.row(side / 2);
  double leeway = feasibility_;
  for (int k = 0; k < row.size(); ++k) {
    const bool uses_upper = (row.values[k] < 0.0) == (side % 2 == 0);
    leeway += std::abs(row.values[k]) * leeways_[row.indices[k]][uses_upper ? 1 : 0];
  }
  return leeway;
}

// Applies coefficient * x[j] <= limit. Rounding may have made the limit too low by `error`, and an
// acceptable point may pass it by `leeway`.
bool Domain::imply(int side, int j, double coefficient, double limit, double error, double leeway) {
  // In terms of y = sign * x[j], whose upper bound falls.
  const bool is_upper = coefficient > 0.0;
  const double size = std::abs(coefficient);
  const double minimum = is_upper ? lower_[j] : -upper_[j];
  const double maximum = is_upper ? upper_[j] : -lower_[j];
  const double farthest = (limit + leeway) / size;
  double bound = limit / size;
  if (!(std::abs(bound) < tolerance::largest_implied_bound)) return true;
  if (farthest < minimum - leeways_[j][is_upper ? 0 : 1]) return false;
  const auto apply = [&] {
    return is_upper ? change(j, -infinity, bound, side) : change(j, -bound, infinity, side);
  };
  if (is_integer(j)) {
    bound = std::floor(farthest);
    return apply();
  }
  // A switch that turns the variable off, or an equation that fixes it, has to stay visible. But a
  // value that is left over from a big M is not known well enough to be fixed.
  const bool is_accurate =
      error <= tolerance::activity * tolerance::benign_cancellation * std::abs(limit);
  const bool fixes = limit == 0.0 || (is_accurate && bound - minimum <= 2.0 * error / size);
  bound = std::max(fixes ? bound : bound + error / size, minimum);
  const double range = std::min(maximum - minimum, std::max(1.0, std::abs(bound)));
  if (maximum - bound <= std::max(min_shrinkage * range, feasibility_)) return true;
  double& own = leeways_[j][is_upper ? 1 : 0];
  const double outermost = std::min(farthest, maximum + own);
  apply();
  own = std::max(outermost - bound, 0.0);
  return true;
}

}  // namespace kelley
