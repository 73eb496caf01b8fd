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

std::array<double, 2> distances_to_children(double value) {
  const double fraction = value - std::floor(value);
  return {fraction, 1.0 - fraction};
}

}  // namespace

void Brancher::start(NodeSolver& solver) {
  solver_ = &solver;
  averages_.assign(solver.model().variable_count(), {});
  overall_ = {};
  strong_work_ = 0;
  disjunctions_.clear();
  // Only the lifted form shows every constraint on a binary as a row.
  if (solver.style().dives) disjunctions_.find(solver.model());
}

void Brancher::observe(const Branching& branching, double bound) {
  const double distance = branching.distance;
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
bool Brancher::prefers_up(const Split& split) const {
  const int j = split.variable;
  const double value = split.value;
  if (disjunctions_.has(j)) return split.distances[1] < split.distances[0];
  const Domain& domain = solver_->domain();
  const bool is_binary = domain.upper()[j] - domain.lower()[j] == 1.0 && domain.lower()[j] == 0.0;
  // Without dives, the first point has to come from a plunge.
  if (is_binary && !solver_->style().dives && solver_->best_x().empty()) return true;
  return value - std::floor(value) > (is_binary ? 0.3 : 0.5);
}

Split Brancher::choose(const NodeSolution& solution, double bound) {
  candidates_.clear();
  disjunctions_.look_at(solution.x, solver_->domain());
  for (const int j : solver_->fractional()) {
    const std::array<double, 2> distances =
        disjunctions_.has(j) ? disjunctions_.distances(j) : distances_to_children(solution.x[j]);
    candidates_.push_back(
        {j, score(distances[0] * pseudocost(j, false), distances[1] * pseudocost(j, true)),
         distances});
  }
  const Candidate& top = *std::ranges::max_element(candidates_, {}, &Candidate::score);
  Split split{
      .variable = top.variable, .value = solution.x[top.variable], .distances = top.distances};
  if (solver_->style().reliability > 0) try_candidates(solution, split);
  split.up_first = prefers_up(split);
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
  for (auto [j, candidate_score, distances] : candidates_) {
    Split split{.variable = j, .value = solution.x[j], .distances = distances};
    // A child that the point already satisfies has nothing to show.
    if (!is_reliable(j) && std::min(distances[0], distances[1]) > tolerance::integrality) {
      if (++tried > max_strong_candidates || solver_->monitor().stop_reason()) return;
      for (const bool is_up : {true, false}) {
        split.bounds[is_up] = strong_branch(split, is_up, solution.bound);
        if (split.bounds[is_up] >= solver_->cutoff()) {
          best = split;
          return;
        }
      }
      candidate_score = score(split.bounds[0] - solution.bound, split.bounds[1] - solution.bound);
    }
    if (candidate_score > best_score) {
      best_score = candidate_score;
      best = split;
      fruitless = 0;
    } else if (++fruitless >= lookahead) {
      return;
    }
  }
}

double Brancher::strong_branch(const Split& split, bool is_up, double bound) {
  Domain& domain = solver_->domain();
  Relaxation& relaxation = solver_->relaxation();
  const int mark = domain.mark();
  double child = infinity;
  if (domain.branch(split.variable, split.value, is_up) && solver_->propagate()) {
    strong_work_ -= relaxation.work();
    child = relaxation.strong_branch(
        {domain.lower(), domain.upper(), solver_->cutoff(), NodeRequest::Purpose::node});
    strong_work_ += relaxation.work();
    solver_->check_bound("strong branching", child);
    if (child >= solver_->cutoff()) solver_->learn_conflict();
  }
  domain.undo(mark);
  observe(split.branching(is_up, bound), child);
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
    split.distances = distances_to_children(split.value);
  }
  return split;
}

}  // namespace kelley
