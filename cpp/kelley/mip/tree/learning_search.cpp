#include "kelley/mip/tree/learning_search.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// Each failure counts this much more than the one before it.
constexpr double bump_growth = 1.05;
constexpr double largest_bump = 1e100;
constexpr std::int64_t failures_between_restarts = 100;
constexpr int decisions_between_clocks = 64;
// What a step costs in the queue and on the trail, in entries.
constexpr std::int64_t step_work = 10;

}  // namespace

LearningSearch::LearningSearch(NodeSolver& solver)
    : solver_(solver),
      has_points_(domain_.start(solver.model(), solver.feasibility())),
      x_(solver.model().variable_count()),
      activities_(x_.size()) {
  domain_.add_rows(solver.model());
  domain_.add_conditionals(solver.conditionals());
}

LearningSearch::End LearningSearch::run(const Vector& guide, std::int64_t work_limit) {
  work_limit += work();
  has_points_ = has_points_ && return_to_root();
  follow(guide);
  for (int steps = 1; has_points_; ++steps) {
    if (work() > work_limit ||
        (steps % decisions_between_clocks == 0 && solver_.monitor().stop_reason()))
      return End::paused;
    if (!domain_.propagate()) {
      if (!learn()) return End::paused;
      continue;
    }
    if (marks_.empty()) domain_.commit();
    if (decide()) continue;
    for (const int j : solver_.model().integers) x_[j] = domain_.lower()[j];
    return End::assigned;
  }
  return End::exhausted;
}

// Takes in what the tree has found since the last run. Returns false if no point is left.
bool LearningSearch::return_to_root() {
  const Model& model = solver_.model();
  if (!marks_.empty()) domain_.undo(0);
  marks_.clear();
  for (const int j : model.integers) {
    if (!domain_.restrict(j, solver_.root_lower()[j], solver_.root_upper()[j])) return false;
  }
  if (solver_.ceiling() < infinity)
    domain_.limit_objective(model.cost, solver_.ceiling() - model.offset);
  domain_.commit();
  return true;
}

// Until failures say otherwise, integers off their lower bound come first, since they decide most,
// and then the least fractional.
void LearningSearch::follow(const Vector& guide) {
  for (const int j : solver_.model().integers) {
    x_[j] = std::rint(guide[j]);
    if (activities_[j] < 1.0)
      activities_[j] =
          (x_[j] > domain_.lower()[j] ? 0.75 : 0.25) - 0.5 * distance_to_integer(guide[j]);
  }
  sort_queue();
}

void LearningSearch::sort_queue() {
  queue_ = {};
  queued_activities_.assign(x_.size(), -1.0);
  for (const int j : solver_.model().integers) enqueue(j);
}

void LearningSearch::enqueue(int j) {
  if (std::exchange(queued_activities_[j], activities_[j]) == activities_[j]) return;
  queue_.emplace(activities_[j], j);
  own_work_ += step_work;
}

void LearningSearch::back_up(int decisions) {
  for (const Domain::Change& change : domain_.changes_since(marks_[decisions])) {
    const int j = change.variable;
    if (!domain_.is_integer(j)) continue;
    x_[j] = std::clamp(x_[j], domain_.lower()[j], domain_.upper()[j]);
    enqueue(j);
  }
  own_work_ += step_work * (domain_.mark() - marks_[decisions]);
  domain_.undo(marks_[decisions]);
  marks_.resize(decisions);
}

// A decision moves one bound, so a general integer may take two. Returns false if all are fixed.
bool LearningSearch::decide() {
  for (; !queue_.empty(); queue_.pop()) {
    const auto [activity, j] = queue_.top();
    if (activity != queued_activities_[j]) continue;
    if (domain_.is_fixed(j)) {
      queued_activities_[j] = -1.0;
      continue;
    }
    const double value = std::clamp(x_[j], domain_.lower()[j], domain_.upper()[j]);
    marks_.push_back(domain_.mark());
    return value > domain_.lower()[j] ? domain_.restrict(j, value, infinity)
                                      : domain_.restrict(j, -infinity, value);
  }
  return false;
}

// Returns false if the failure has no nogood, and so would only come again.
bool LearningSearch::learn() {
  if (marks_.empty()) {
    has_points_ = false;
    return true;
  }
  if (!analysis_.run(domain_)) return false;
  solver_.check_nogood(analysis_.nogood());
  has_points_ = !analysis_.nogood().empty();
  if (!has_points_) return true;
  for (const int j : analysis_.involved()) activities_[j] += bump_;
  bump_ *= bump_growth;
  const bool restarts = ++failures_ % failures_between_restarts == 0;
  back_up(restarts ? 0 : std::min(analysis_.decisions_kept(), static_cast<int>(marks_.size()) - 1));
  domain_.learn(analysis_.nogood());
  if (bump_ > largest_bump) {
    for (double& activity : activities_) activity /= bump_;
    bump_ = 1.0;
    sort_queue();
  } else if (std::ssize(queue_) > 4 * x_.size()) {
    sort_queue();
  }
  return true;
}

}  // namespace kelley
