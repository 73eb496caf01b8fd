#include "kelley/mip/tree/brancher.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// In a product of gains, one of zero counts as this fraction of the mean pseudocost.
constexpr double min_gain_fraction = 1e-4;
// Strong branching ends after so many candidates in a row that are no better.
constexpr int lookahead = 8;
constexpr int max_strong_candidates = 50;
// Past this much work, and past a quarter of all work, only variables never seen are tried.
constexpr std::int64_t free_strong_work = 3000;
// Past this much, and past half of all work, not even those.
constexpr std::int64_t max_extra_strong_work = 5000;

}  // namespace

void Brancher::start(NodeSolver& solver) {
  solver_ = &solver;
  averages_.assign(solver.model().variable_count(), {});
  overall_ = {};
  strong_work_ = 0;
}

void Brancher::observe(const Branching& branching, double bound) {
  const double distance =
      std::abs(std::floor(branching.value) + (branching.is_up ? 1.0 : 0.0) - branching.value);
  if (branching.variable < 0 || distance <= tolerance::integrality) return;
  double gain = std::max(std::min(bound, solver_->cutoff()) - branching.parent_bound, 0.0);
  // Closing a child is worth more than the little gap that may have been left.
  if (bound >= solver_->cutoff()) {
    const double usual = pseudocost(branching.variable, branching.is_up) * distance;
    gain = gain < infinity ? std::max(gain, overall_.count > 0 ? usual : 0.0) : 2.0 * usual;
  }
  if (!(gain < infinity)) return;
  for (Average* average : {&averages_[branching.variable][branching.is_up], &overall_}) {
    average->sum += gain / distance;
    ++average->count;
  }
}

void Brancher::adopt(const Brancher& other) {
  const auto take = [](Average& own, const Average& offered) {
    if (offered.count > own.count) own = offered;
  };
  for (const int j : solver_->model().integers) {
    for (const bool is_up : {false, true}) take(averages_[j][is_up], other.averages_[j][is_up]);
  }
  take(overall_, other.overall_);
}

double Brancher::pseudocost(int j, bool is_up) const {
  const Average& average = averages_[j][is_up].count > 0 ? averages_[j][is_up] : overall_;
  return average.count > 0 ? average.sum / average.count : 1.0;
}

double Brancher::score(double down_gain, double up_gain) const {
  const double minimum =
      min_gain_fraction * (overall_.sum > 0.0 ? overall_.sum / overall_.count : 1.0);
  return std::max(down_gain, minimum) * std::max(up_gain, minimum);
}

bool Brancher::is_reliable(int j) const {
  const bool can_afford = 4 * (strong_work_ - free_strong_work) < solver_->relaxation().work();
  if (2 * (strong_work_ - max_extra_strong_work) > solver_->relaxation().work()) return true;
  const int needed = can_afford ? solver_->style().reliability : 1;
  return std::min(averages_[j][0].count, averages_[j][1].count) >= needed;
}

// Raising a binary usually decides more than lowering it, and so reaches a leaf sooner.
bool Brancher::prefers_up(int j, double value) const {
  const Domain& domain = solver_->domain();
  const bool is_binary = domain.upper()[j] - domain.lower()[j] == 1.0 && domain.lower()[j] == 0.0;
  // Without dives, the first point has to come from a plunge.
  if (is_binary && !solver_->style().dives && solver_->best_x().empty()) return true;
  return value - std::floor(value) > (is_binary ? 0.3 : 0.5);
}

Split Brancher::choose(const NodeSolution& solution, double bound) {
  candidates_.clear();
  for (const int j : solver_->fractional()) {
    const double fraction = solution.x[j] - std::floor(solution.x[j]);
    candidates_.push_back(
        {j, score(fraction * pseudocost(j, false), (1.0 - fraction) * pseudocost(j, true))});
  }
  Split split;
  split.variable = std::ranges::max_element(candidates_, {}, &Candidate::score)->variable;
  if (solver_->style().reliability > 0) try_candidates(solution, split);
  split.value = solution.x[split.variable];
  split.up_first = prefers_up(split.variable, split.value);
  for (double& child : split.bounds) child = std::max(child, bound);
  return split;
}

void Brancher::try_candidates(const NodeSolution& solution, Split& best) {
  std::ranges::sort(candidates_, [](const Candidate& left, const Candidate& right) {
    return left.score != right.score ? left.score > right.score : left.variable < right.variable;
  });
  double best_score = -1.0;
  int tried = 0;
  int fruitless = 0;
  for (auto [j, candidate_score] : candidates_) {
    std::array<double, 2> bounds = {-infinity, -infinity};
    if (!is_reliable(j)) {
      if (++tried > max_strong_candidates || solver_->monitor().stop_reason()) return;
      for (const bool is_up : {true, false}) {
        bounds[is_up] = strong_branch(j, solution.x[j], is_up, solution.bound);
        if (bounds[is_up] >= solver_->cutoff()) {
          best.variable = j;
          best.bounds = bounds;
          return;
        }
      }
      candidate_score = score(bounds[0] - solution.bound, bounds[1] - solution.bound);
    }
    if (candidate_score > best_score) {
      best_score = candidate_score;
      best.variable = j;
      best.bounds = bounds;
      fruitless = 0;
    } else if (++fruitless >= lookahead) {
      return;
    }
  }
}

double Brancher::strong_branch(int j, double value, bool is_up, double bound) {
  Domain& domain = solver_->domain();
  Relaxation& relaxation = solver_->relaxation();
  const int mark = domain.mark();
  double child = infinity;
  if (domain.branch(j, value, is_up) && solver_->propagate()) {
    strong_work_ -= relaxation.work();
    child = relaxation.strong_branch(
        {domain.lower(), domain.upper(), solver_->cutoff(), NodeRequest::Purpose::node});
    strong_work_ += relaxation.work();
    solver_->check_bound("strong branching", child);
    if (child >= solver_->cutoff()) solver_->learn_conflict();
  }
  domain.undo(mark);
  observe({j, is_up, value, bound}, child);
  return child;
}

Split Brancher::choose_any(const Vector& x, double bound) {
  const Domain& domain = solver_->domain();
  Split split{-1, 0.0, {bound, bound}, false};
  double farthest = -1.0;
  for (const int j : solver_->model().integers) {
    const double lower = domain.lower()[j];
    const double upper = domain.upper()[j];
    const double middle = upper - lower < infinity ? 0.5 * (lower + upper) : 0.0;
    const double value = std::clamp(x.empty() ? middle : x[j], lower, upper);
    // Far enough out, neighbouring integers are one number and a split would make no progress.
    if (lower == upper || value + 1.0 == value || distance_to_integer(value) <= farthest) continue;
    farthest = distance_to_integer(value);
    split.variable = j;
    // An integral value goes to the child in which it is alone, if there is one.
    split.value = value == upper ? value - 1.0 : value;
    split.up_first = std::rint(value) > std::floor(split.value);
  }
  return split;
}

}  // namespace kelley
