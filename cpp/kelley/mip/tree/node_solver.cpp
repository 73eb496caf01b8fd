#include "kelley/mip/tree/node_solver.hpp"

#include "kelley/check/doubtful_violation.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/mip/common_divisor.hpp"
#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// The fraction of a step of the objective by which a bound must pass a value to exclude it.
constexpr double step_margin = 1e-3;
// Objective values beyond this many steps cannot be told apart to within that margin.
constexpr double max_steps = 1e9;
// The calls of tighten() at one point of the search after which it is given up.
constexpr int max_tightenings = 500;
// The analysis of failures gets one part in so many of the work.
constexpr std::int64_t work_per_analysis = 30;
// A longer nogood seldom applies to another node.
constexpr std::size_t longest_nogood = 50;

}  // namespace

bool NodeSolver::start(const SearchProblem& problem) {
  problem_ = problem;
  is_exhausted_ = false;
  earlier_analysis_work_ = analysis_.work();
  best_x_.clear();
  last_completed_.clear();
  best_objective_ = ceiling_ = infinity;

  planted_objective_ = problem.planted.objective(model());
  lazy_rows_taken_ = 0;
  find_objective_step();
  style_ = relaxation().start(model(), *problem.settings, monitor());
  if (!domain_.start(model(), problem.settings->feasibility)) return false;
  if (style_.propagates) domain_.add_rows(model());
  domain_.add_conditionals(problem.conditionals);
  logic_.start(model(), problem.conditionals, problem.incumbent->choices(), problem.map);
  catch_up();
  root_lower_ = model().lower;
  root_upper_ = model().upper;
  if (!propagate()) return false;
  commit_root();
  return true;
}

void NodeSolver::commit_root() {
  domain_.commit();
  root_lower_ = domain_.lower();
  root_upper_ = domain_.upper();
  relaxation().shrink_root(root_lower_, root_upper_);
}

void NodeSolver::find_objective_step() {
  objective_step_ = 0.0;
  if (model().curved_objective) return;
  const auto is_costly = [](double cost) { return cost != 0.0; };
  const auto integer_is_costly = [&](int j) { return is_costly(model().cost[j]); };
  if (std::ranges::count_if(model().cost, is_costly) ==
      std::ranges::count_if(model().integers, integer_is_costly)) {
    objective_step_ = common_divisor(model().cost);
  }
}

double NodeSolver::round_up(double bound) const {
  const double steps = (bound - model().offset) / objective_step_;
  if (!(std::abs(steps) < max_steps)) return bound;
  return std::max(bound, model().offset + objective_step_ * std::ceil(steps - 0.5 * step_margin));
}

bool NodeSolver::propagate() {
  return narrow("propagation at a node", [&] {
    if (is_exhausted_) return false;
    if (!domain_.propagate()) {
      if (style_.dives && domain_.mark() > 0) learn_nogood();
      return false;
    }
    logic_.enforce(domain_);
    return true;
  });
}

void NodeSolver::learn_nogood() {
  if (analysis_.work() - earlier_analysis_work_ >
      relaxation().work() * pivot_cost(model()) / work_per_analysis)
    return;
  if (!analysis_.run(domain_) || analysis_.nogood().size() > longest_nogood) return;
  if (analysis_.nogood().empty()) return exhaust();
  check_nogood(analysis_.nogood());
  domain_.learn(analysis_.nogood());
}

void NodeSolver::exhaust() {
  check_nogood({});
  is_exhausted_ = true;
}

void NodeSolver::check_nogood(std::span<const Premise> nogood) const {
  const PlantedPoint& planted = problem_.planted;
  if (!wants_planted() || !planted.is_in(root_lower_, root_upper_)) return;
  planted.check("a nogood", std::ranges::any_of(nogood, [&](const Premise& premise) {
                  const double value = std::rint(planted.x()[premise.variable()]);
                  return (premise.end % 2 == 0 ? value : -value) < premise.value;
                }));
}

void NodeSolver::learn_conflict() {
  scratch_row_.clear(model().variable_count());
  const double upper =
      relaxation().analyze_conflict(domain_.lower(), domain_.upper(), ceiling_, scratch_row_);
  if (!(upper < infinity)) return;
  if (wants_planted()) {
    problem_.planted.check_cut("conflict analysis", LinearForm::of_row(scratch_row_.row(0), -upper),
                               root_lower_, root_upper_);
  }
  domain_.learn(scratch_row_.row(0), upper);
}

void NodeSolver::catch_up() {
  const Incumbent& incumbent = *problem_.incumbent;
  const LinearRows& lazy = incumbent.lazy_rows();
  for (int& i = lazy_rows_taken_; i < lazy.matrix.rows(); ++i) {
    SparseRow row = lazy.matrix.row(i);
    double constant = 0.0;
    if (problem_.map != nullptr) {
      scratch_row_.clear(model().variable_count());
      constant = problem_.map->substitute(row, scratch_row_);
      row = scratch_row_.row(0);
    }
    relaxation().add_row(row, lazy.lower[i] - constant, lazy.upper[i] - constant);
    if (style_.propagates) domain_.add_row(row, lazy.lower[i] - constant, lazy.upper[i] - constant);
  }
  if (incumbent.objective() == best_objective_) return;
  ceiling_ = best_objective_ = incumbent.objective();
  to_model(incumbent.x(), best_x_);
  const double steps = (best_objective_ - model().offset) / objective_step_;
  if (std::abs(steps) < max_steps) {
    const double below = std::ceil(steps - tolerance::integrality) - 1.0;
    ceiling_ = std::min(ceiling_, model().offset + objective_step_ * (below + step_margin));
  }
  if (style_.propagates && !model().curved_objective)
    domain_.limit_objective(model().cost, ceiling_ - model().offset);
}

const Vector& NodeSolver::to_user(const Vector& x) {
  if (problem_.map == nullptr) return user_x_ = x;
  scratch_x_ = x;
  for (const int j : model().integers) scratch_x_[j] = std::rint(x[j]);
  problem_.map->to_outer(scratch_x_, user_x_);
  return user_x_;
}

void NodeSolver::to_model(const Vector& user_x, Vector& x) const {
  if (problem_.map == nullptr) {
    x = user_x;
  } else if (const Choices& choices = problem_.incumbent->choices(); choices.has_selectors()) {
    Vector extended = user_x;
    choices.extend(extended);
    problem_.map->to_inner(extended, x);
  } else {
    problem_.map->to_inner(user_x, x);
  }
}

Verdict NodeSolver::offer(const Vector& x) {
  const Verdict verdict = problem_.incumbent->offer(to_user(x));
  catch_up();
  return verdict;
}

void NodeSolver::learn(const Vector& user_x) {
  to_model(user_x, scratch_x_);
  relaxation().learn(scratch_x_);
}

double NodeSolver::complete(const Vector& x, Effort effort) {
  Incumbent& incumbent = *problem_.incumbent;
  if (!incumbent.has_continuous()) {
    // The one point is refused, or is no better than the incumbent is now.
    has_refused_last_ = offer(x) == Verdict::infeasible;
    if (has_refused_last_ &&
        has_doubtful_violation(incumbent.model(), to_user(x), problem_.settings->feasibility))
      return -infinity;
    return infinity;
  }
  if (!incumbent.can_solve_continuous()) return -infinity;
  last_completed_ = x;
  while (true) {
    const Solution& solution = incumbent.solve_with_integers_fixed(to_user(x), effort);
    has_refused_last_ = solution.status == Status::infeasible;
    if (solution.x.empty()) return solution.bound;
    const Verdict verdict = incumbent.offer(solution.x);
    catch_up();
    learn(solution.x);
    if (verdict != Verdict::cut_off || monitor().stop_reason()) return solution.bound;
  }
}

const Solution& NodeSolver::solve_piece() {
  Incumbent& incumbent = *problem_.incumbent;
  Vector corner(model().variable_count());
  for (const int j : model().integers) corner[j] = domain_.is_fixed(j) ? domain_.lower()[j] : 0.0;
  while (true) {
    const Solution& solution = incumbent.solve_piece(to_user(corner));
    if (solution.x.empty()) return solution;
    const Verdict verdict = incumbent.offer(solution.x);
    catch_up();
    if (verdict != Verdict::cut_off || monitor().stop_reason()) return solution;
  }
}

bool NodeSolver::is_last_completed(const Vector& x) const {
  const auto agrees = [&](int j) { return std::rint(x[j]) == std::rint(last_completed_[j]); };
  return !last_completed_.empty() && std::ranges::all_of(model().integers, agrees);
}

void NodeSolver::find_fractional(Vector& x) {
  fractional_.clear();
  logic_.expose_broken_rows(domain_, x);
  for (const int j : model().integers) {
    x[j] = std::min(std::max(x[j], domain_.lower()[j]), domain_.upper()[j]);
    if (distance_to_integer(x[j]) > tolerance::integrality) fractional_.push_back(j);
  }
}

// The point is integral, and has not closed the box. With the relaxation's own selectors it may
// still have something to branch on.
Finding NodeSolver::give_up_point(NodeSolution& solution) {
  if (!problem_.incumbent->choices().has_selectors()) return Finding::stuck;
  find_fractional(unaligned_x_);
  if (fractional_.empty()) return Finding::stuck;
  solution.x = unaligned_x_;
  return Finding::fractional;
}

// Whether a big M turns the little that the integers lack into a visible part of a row. No cut
// mends that, and a split does.
bool NodeSolver::leaks(const Vector& x) {
  if (model().row_count() == 0) return false;
  scratch_x_.assign(x.size(), 0.0);
  for (const int j : model().integers) scratch_x_[j] = x[j] - std::rint(x[j]);
  model().rows.multiply(scratch_x_, leakages_);
  return largest_magnitude(leakages_) > problem_.settings->feasibility;
}

Finding NodeSolver::solve(NodeRequest::Purpose purpose, double& bound, NodeSolution& solution) {
  std::int64_t deadline = relaxation().work() + style_.patience;
  for (int tightenings = 0;;) {
    if (!propagate()) bound = infinity;
    if (bound >= cutoff()) return Finding::closed;
    relaxation().solve({domain_.lower(), domain_.upper(), cutoff(), purpose}, solution);
    check_bound("the bound of a node", solution.bound);
    bound = std::max(bound, solution.bound);
    if (solution.status == NodeStatus::cut_off) learn_conflict();
    if (bound >= cutoff()) return Finding::closed;
    if (solution.status == NodeStatus::unbounded) return Finding::unbounded;
    if (solution.status != NodeStatus::solved) return Finding::failed;
    if (problem_.incumbent->choices().has_selectors()) {
      unaligned_x_ = solution.x;
      logic_.align_selectors(domain_, solution.x);
    }
    find_fractional(solution.x);
    if (!fractional_.empty()) return Finding::fractional;

    const Verdict verdict = offer(solution.x);
    if (bound >= cutoff()) return Finding::closed;
    if (monitor().stop_reason()) return Finding::failed;
    if (verdict == Verdict::cut_off) continue;
    if (verdict == Verdict::infeasible && leaks(solution.x)) return give_up_point(solution);
    if (++tightenings > max_tightenings || !relaxation().tighten()) return give_up_point(solution);
    if (relaxation().work() < deadline || is_last_completed(solution.x)) continue;
    const double known = best_objective_;
    const bool is_settled = complete(solution.x) >= cutoff() || best_objective_ < known;
    // A dive proves nothing, so it does not fight for a point that the continuous solve missed.
    if (!is_settled && purpose == NodeRequest::Purpose::dive) return Finding::failed;
    deadline = relaxation().work() + style_.patience;
  }
}

}  // namespace kelley
