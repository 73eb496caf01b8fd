#include "kelley/mip/conflict_analysis.hpp"

#include <bit>

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// One analysis may read the domain's rows this often, and so many entries more.
constexpr std::int64_t analysis_passes = 3;
constexpr std::int64_t spare_analysis_work = 20'000;

}  // namespace

bool ConflictAnalysis::run(const Domain& domain) {
  domain_ = &domain;
  open_.clear();
  nogood_.clear();
  involved_.clear();
  is_known_.assign(2 * domain.trail_.size(), 0);
  decisions_kept_ = 0;
  last_ = {};
  const std::int64_t allowed = analysis_passes * domain.rows_.nonzeros() + spare_analysis_work;
  const std::int64_t half_way = work_ + allowed / 2;
  const std::int64_t max_work = work_ + allowed;
  explain(domain.failure_, domain.mark(), nullptr);
  queue_causes();
  while (!open_.empty()) {
    std::ranges::pop_heap(open_, {}, &Cause::position);
    const Cause cause = open_.back();
    open_.pop_back();
    const Domain::Change& change = domain.trail_[cause.position];
    involved_.push_back(change.variable);
    // Once the work is spent, a premise on an integer stays. The nogood is valid, but longer.
    const bool is_hurried =
        domain.is_integer(change.variable) && work_ > (nogood_.empty() ? max_work : half_way);
    if (change.reason != Domain::decision && !is_hurried && must_replace(cause)) {
      queue_causes();
    } else if (!domain.is_integer(change.variable)) {
      return false;
    } else if (domain.last_changes_[change.variable] == cause.position ||
               std::ranges::count(nogood_, cause.premise.end, &Premise::end) == 0) {
      if (nogood_.size() == 1) decisions_kept_ = change.decisions;
      nogood_.push_back(cause.premise);
    }
  }
  return true;
}

// If so, its causes have been found. Replacing it by one cause often merges it with others.
bool ConflictAnalysis::must_replace(const Cause& cause) {
  const Domain::Change& change = domain_->trail_[cause.position];
  causes_.clear();
  if (is_twin(cause) && (last_.is_replaced || !nogood_.empty())) return last_.is_replaced;
  explain(change.reason, cause.position, &cause.premise);
  // Another premise since the same decision is still open.
  const bool has_rival = nogood_.empty() && !open_.empty() &&
                         domain_->trail_[open_.front().position].decisions == change.decisions;
  const bool has_one_cause = !nogood_.empty() && causes_.size() == 1 &&
                             domain_->is_integer(causes_.front().premise.variable());
  last_ = {cause.position, step_of_first_fixing(cause),
           !domain_->is_integer(change.variable) || causes_.empty() || has_rival || has_one_cause};
  return last_.is_replaced;
}

// If a side has fixed a binary that had not moved before, the size of its coefficient; or else 0.
double ConflictAnalysis::step_of_first_fixing(const Cause& cause) const {
  const Domain::Change& change = domain_->trail_[cause.position];
  if (change.reason < 0 || change.previous >= 0 || !domain_->is_integer(change.variable) ||
      change.upper - change.lower != 1.0)
    return 0.0;
  const SparseRow row = domain_->rows_.row(change.reason / 2);
  // A row that is not in order may hide the entry, which only loses the shortcut.
  int k = 0;
  for (int stride = static_cast<int>(std::bit_floor(row.indices.size())); stride > 0; stride /= 2) {
    if (k + stride < row.size() && row.indices[k + stride] <= change.variable) k += stride;
  }
  return row.indices[k] == change.variable ? std::abs(row.values[k]) : 0.0;
}

// Binaries of equal weight that one reading of a side has fixed have the same causes. Without this,
// a long choice would be read once for each of its members.
bool ConflictAnalysis::is_twin(const Cause& cause) {
  if (last_.step == 0.0) return false;
  const std::vector<Domain::Change>& trail = domain_->trail_;
  while (last_.position > cause.position &&
         trail[last_.position - 1].reason == trail[last_.position].reason)
    --last_.position;
  return last_.position == cause.position && step_of_first_fixing(cause) == last_.step;
}

void ConflictAnalysis::queue_causes() {
  for (const Cause& cause : causes_) {
    if (std::exchange(is_known_[cause.key()], 1) != 0) continue;
    open_.push_back(cause);
    std::ranges::push_heap(open_, {}, &Cause::position);
  }
}

// The moment is a position on the trail: the changes before it have been made.
ConflictAnalysis::Cause ConflictAnalysis::find_cause(int end, int moment) const {
  Cause cause{{end, domain_->reach(end)}, -1, domain_->leeways_[end / 2][end % 2]};
  for (int at = domain_->last_changes_[end / 2]; at >= 0; at = domain_->trail_[at].previous) {
    const Domain::Change& change = domain_->trail_[at];
    const double before = end % 2 == 0 ? change.lower : -change.upper;
    if (at >= moment) {
      cause.premise.value = before;
      cause.leeway = change.leeways[end % 2];
    } else if (before < cause.premise.value) {
      cause.position = std::max(cause.position, at);
      cause.rise = cause.premise.value - before;
    }
  }
  return cause;
}

// Finds the causes for which the reason has implied a premise, or without one has failed.
void ConflictAnalysis::explain(int reason, int moment, const Premise* implied) {
  causes_.clear();
  if (reason < 0) return explain_nogood(Domain::nogood_reason(reason), moment, implied);
  explain_side(reason, moment, implied);
  const int alternative = domain_->alternatives_[reason / 2];
  if (alternative != 0) explain_side(reason + 2 * alternative, moment, nullptr);
}

void ConflictAnalysis::explain_nogood(int nogood, int moment, const Premise* implied) {
  for (const Premise& premise : domain_->nogoods_.premises(nogood)) {
    ++work_;
    if (implied != nullptr && premise.end == (implied->end ^ 1)) continue;
    // The earliest bound that is strong enough.
    Cause cause = find_cause(premise.end, moment);
    while (cause.position >= 0 && cause.premise.value > premise.value) {
      const Cause earlier = find_cause(premise.end, cause.position);
      if (earlier.premise.value < premise.value) break;
      cause = earlier;
    }
    if (cause.position >= 0 && is_known_[cause.key()] == 0) causes_.push_back(cause);
  }
}

// The side is broken by a surplus if the implied premise is false. Bounds of integers are left out
// for as long as the committed box leaves some of that.
void ConflictAnalysis::explain_side(int side, int moment, const Premise* implied) {
  const SparseRow row = domain_->rows_.row(side / 2);
  const double sign = side % 2 == 0 ? 1.0 : -1.0;
  double surplus = -domain_->limits_[side] - domain_->feasibility_;
  double magnitude = std::abs(surplus);
  spare_.clear();
  work_ += row.size();
  for (int k = 0; k < row.size(); ++k) {
    const int j = row.indices[k];
    const double size = std::abs(row.values[k]);
    const bool is_implied = implied != nullptr && j == implied->variable();
    Cause cause = is_implied ? Cause{implied->negation(), -1}
                             : find_cause(2 * j + (sign * row.values[k] < 0.0 ? 1 : 0), moment);
    surplus += size * (cause.premise.value - cause.leeway);
    magnitude += size * std::abs(cause.premise.value);
    if (cause.position < 0 || is_known_[cause.key()] != 0) continue;
    cause.rise *= size;
    (domain_->is_integer(j) ? spare_ : causes_).push_back(cause);
  }
  // A continuous bound has no step by which to be false.
  if (implied != nullptr && !domain_->is_integer(implied->variable())) surplus = 0.0;
  surplus -= tolerance::activity * magnitude;
  std::erase_if(spare_, [&](const Cause& cause) {
    if (!(cause.rise < surplus)) causes_.push_back(cause);
    return !(cause.rise < surplus);
  });
  std::ranges::sort(spare_, {},
                    [](const Cause& cause) { return std::pair(cause.rise, -cause.position); });
  for (const Cause& cause : spare_) {
    surplus -= cause.rise;
    if (!(surplus > 0.0)) causes_.push_back(cause);
  }
}

}  // namespace kelley
