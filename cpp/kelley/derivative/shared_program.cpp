#include "kelley/derivative/shared_program.hpp"

#include "kelley/derivative/member_rows.hpp"
#include "kelley/derivative/saddle_system.hpp"
#include "kelley/derivative/tolerances.hpp"

namespace kelley::derivative {
namespace {

// A member's own sparse factorisation costs about as much as a dense one whose order, cubed, is
// this many times the nonzeros.
constexpr double cube_per_nonzero = 1000.0;
// A part of the table with up to this many entries stays in the nearest caches. Summing its rows
// then beats a solve, if the batch has enough members to repay filling them.
constexpr std::ptrdiff_t max_cached_entries = 20'000;
constexpr int members_per_row = 2;
// With more held items than free variables the general way has the smaller matrix. Up to this order
// that does not outweigh its other work.
constexpr int max_tiny_order = 24;

}  // namespace

bool SharedProgram::differentiate(const Model& model, const AdjointJob& job,
                                  const Adjoints& adjoints, std::ptrdiff_t member) {
  const double* const x = job.answers.x.member(member);
  held_.clear();
  if (!prepare(model) || !hold_bounds(model, x, job.answers.bound_duals.member(member)) ||
      !hold_rows(model, x, job.answers.row_duals.member(member)) || !factorize(model))
    return false;
  respond_to_slopes(model, job.slopes.member(member));
  respond_to_held();
  write(model, job, adjoints, member);
  return true;
}

bool SharedProgram::prepare(const Model& model) {
  if (program_ != Verdict::unknown) return program_ == Verdict::usable;
  program_ = Verdict::unusable;
  if (plan_->lower.empty() || !responses_.prepare(model, plan_->lower, plan_->upper)) return false;
  items_.assign(plan_->lower.size(), Verdict::unknown);
  const Quadratic& objective = *model.curved_objective->as_quadratic();
  curvatures_.assign(model.variable_count(), 0.0);
  objective.scatter(1.0, objective.form().diagonal().data(), curvatures_);
  program_ = Verdict::usable;
  return true;
}

// A reduced cost is weighed against two of its terms, so none is wrongly taken for zero.
bool SharedProgram::hold_bounds(const Model& model, const double* x, const double* duals) {
  for (int j = 0; j < model.variable_count(); ++j) {
    const bool is_fixed = model.lower[j] == model.upper[j];
    if (responses_.is_equation(j)) {
      if (!is_fixed) return false;
      continue;
    }
    const double terms = std::abs(model.cost[j]) + curvatures_[j] * std::abs(x[j]);
    if (std::abs(duals[j]) <= tolerance::accurate * terms && !is_fixed) continue;
    const double bound = (duals[j] > 0.0) != model.maximize ? model.lower[j] : model.upper[j];
    if (std::abs(x[j] - bound) > tolerance::accurate * std::abs(x[j])) return false;
    held_.push_back(j);
  }
  return true;
}

bool SharedProgram::hold_rows(const Model& model, const double* x, const double* duals) {
  for (int i = 0; i < model.row_count(); ++i) {
    const int item = model.variable_count() + i;
    const bool is_equation = model.row_lower[i] == model.row_upper[i];
    if (responses_.is_equation(item)) {
      if (!is_equation) return false;
      continue;
    }
    if (duals[i] == 0.0 && !is_equation) continue;
    double slack = (duals[i] > 0.0) != model.maximize ? model.row_lower[i] : model.row_upper[i];
    double terms = 0.0;
    model.rows.for_each_in_row(i, [&](int j, double entry) {
      slack -= entry * x[j];
      terms += std::abs(entry * x[j]);
    });
    if (std::abs(slack) > tolerance::accurate * terms) return false;
    held_.push_back(item);
  }
  return true;
}

bool SharedProgram::factorize(const Model& model) {
  const auto count = static_cast<int>(held_.size());
  const auto first_row = std::ranges::lower_bound(held_, model.variable_count());
  const auto free = model.variable_count() - (first_row - held_.begin());
  if (count > std::max<std::ptrdiff_t>(free, max_tiny_order) ||
      1.0 * count * count * count > cube_per_nonzero * plan_->nonzeros)
    return false;
  held_responses_.clear();
  for (const int item : held_) {
    if (!is_usable(model, item)) return false;
    held_responses_.push_back(responses_.to_item(model, item));
  }
  complement_.start(count, count);
  for (int s = 0; s < count; ++s) {
    for (int t = s - s % packet; t < count; ++t)
      complement_.row(s)[t] = held_responses_[s][held_[t]];
  }
  return factorize_and_rate(complement_, work_) >= tolerance::weak_pivot;
}

// An item's response to itself is the curvature along its whole response. If the equations already
// fix the item, both are rounding errors, and differ.
bool SharedProgram::is_usable(const Model& model, int item) {
  if (items_[item] == Verdict::unknown) {
    const double* const response = responses_.to_item(model, item);
    const Quadratic& objective = *model.curved_objective->as_quadratic();
    work_.allocate(objective.support_size());
    for (int k = 0; k < work_.size(); ++k) {
      const int j = objective.support()[k];
      work_[k] = responses_.is_equation(j) ? 0.0 : response[j];
    }
    product_.allocate(work_.size());
    objective.form().multiply(work_, product_.data());
    const double error = std::abs(dot(work_, product_) - response[item]);
    items_[item] =
        error < tolerance::accurate * response[item] ? Verdict::usable : Verdict::unusable;
  }
  return items_[item] == Verdict::usable;
}

// The slopes act as the negative of a cost. That of a fixed variable goes straight to its bound.
void SharedProgram::respond_to_slopes(const Model& model, const double* slopes) {
  const int variables = model.variable_count();
  state_.allocate(plan_->lower.size());
  work_.assign(std::span(slopes, variables));
  const auto drop = [&](const std::vector<int>& items) {
    for (std::size_t k = 0; k < items.size() && items[k] < variables; ++k) work_[items[k]] = 0.0;
  };
  drop(held_);
  drop(responses_.equations());
  if (variables * state_.size() > max_cached_entries ||
      plan_->members < std::ptrdiff_t{members_per_row} * variables) {
    set_scaled(-1.0, work_, work_.data());
    weights_.assign(std::ssize(responses_.equations()), 0.0);
    return responses_.to_data(model, work_, weights_, state_.data());
  }
  sources_.resize(variables);
  int count = 0;
  for (int j = 0; j < variables; ++j) {
    if (work_[j] == 0.0) continue;
    work_[count] = work_[j];
    sources_[count++] = responses_.to_item(model, j);
  }
  kernels().sum_scaled(sources_.data(), work_.data(), count, state_.size(), state_.data());
}

// Finds the multipliers that bring the held items back to zero.
void SharedProgram::respond_to_held() {
  if (held_.empty()) return;
  multipliers_.allocate(std::ssize(held_));
  for (int s = 0; s < multipliers_.size(); ++s) multipliers_[s] = -state_[held_[s]];
  complement_.solve_forward(multipliers_.data());
  complement_.solve_backward(multipliers_.data());
  work_.allocate(state_.size());
  kernels().sum_scaled(held_responses_.data(), multipliers_.data(), multipliers_.size(),
                       state_.size(), work_.data());
  add_scaled(1.0, work_.data(), state_);
  for (int s = 0; s < multipliers_.size(); ++s) state_[held_[s]] = multipliers_[s];
}

void SharedProgram::write(const Model& model, const AdjointJob& job, const Adjoints& adjoints,
                          std::ptrdiff_t member) const {
  const int variables = model.variable_count();
  const double sign = model.maximize ? -1.0 : 1.0;
  const MemberRows rows(adjoints, member);
  rows.clear();
  std::copy_n(job.answers.x.member(member), variables, rows.x);
  std::copy_n(state_.data(), variables, rows.u);
  rows.duals[0] = sign;
  const auto write_item = [&](int item) {
    if (item < variables) {
      const bool is_lower = sign * job.answers.bound_duals.member(member)[item] >= 0.0;
      (is_lower ? rows.lower : rows.upper)[item] = job.slopes.member(member)[item] - state_[item];
      rows.u[item] = 0.0;
      return;
    }
    const int i = item - variables;
    rows.duals[1 + i] = sign * job.answers.row_duals.member(member)[i];
    rows.responses[1 + i] = state_[item];
    (rows.duals[1 + i] >= 0.0 ? rows.row_lower : rows.row_upper)[i] = -state_[item];
  };
  std::ranges::for_each(held_, write_item);
  std::ranges::for_each(responses_.equations(), write_item);
}

}  // namespace kelley::derivative
