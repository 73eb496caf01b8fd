#include "kelley/qp/parametric_qp.hpp"

#include "kelley/model/quadratic.hpp"
#include "kelley/qp/tolerances.hpp"

namespace kelley {
namespace {

// The table of responses has the square of this many entries, of which few are ever touched.
constexpr int max_items = 3000;
// More changes of the working set than this for each item are a cycle.
constexpr int max_pivots_per_item = 10;
constexpr int rounds_between_checks = 16;
// Most solves are over by then, and the first few items often settle many others.
constexpr int rounds_before_forecast = 4;
// An item may be violated by at most this fraction of the tolerance.
constexpr double feasibility_fraction = 1e-2;

// How much of a contradiction the rows could share among their tolerances, in tolerances.
double total_weight(const Vector& certificate) {
  double total = 1.0;
  for (const double multiplier : certificate) total += std::abs(multiplier);
  return total;
}

}  // namespace

bool ParametricQp::takes(const Model& model) {
  return model.constraints.empty() && model.curved_objective &&
         model.curved_objective->as_quadratic() != nullptr &&
         model.variable_count() + model.row_count() <= max_items;
}

void ParametricQp::forget() {
  guessed_.clear();
  held_.clear();
  held_responses_.clear();
  multipliers_.clear();
  factor_.clear();
}

bool ParametricQp::start(const Model& model, double feasibility) {
  lower_.allocate(model.variable_count() + model.row_count());
  upper_.allocate(lower_.size());
  std::ranges::copy(model.row_lower, std::ranges::copy(model.lower, lower_.data()).out);
  std::ranges::copy(model.row_upper, std::ranges::copy(model.upper, upper_.data()).out);
  if (!responses_.fits(lower_, upper_)) is_unique_ = prepare(model);
  if (!is_unique_) return false;
  pivots_ = 0;
  work_ = 0.0;
  responses_.find_minimum(model, lower_, minimum_);
  feasibility_ = feasibility;
  move_to_sides();
  return true;
}

bool ParametricQp::prepare(const Model& model) {
  forget();
  if (!responses_.prepare(model, lower_, upper_)) return false;
  const int variables = model.variable_count();
  const int items = variables + model.row_count();
  for (Vector* vector : {&floors_, &ceilings_, &state_, &margins_, &direction_, &multipliers_})
    vector->assign(items, 0.0);
  multipliers_.clear();
  guessed_.reserve(items);
  held_.reserve(variables);
  held_responses_.reserve(variables);
  factor_.start(0, variables);

  const Quadratic& objective = *model.curved_objective->as_quadratic();
  squares_.assign(items, 1.0 / objective.size());
  for (int k = 0; k < objective.support_size(); ++k) {
    const double entry = objective.form().diagonal()[k];
    if (entry > 0.0) squares_[objective.support()[k]] = 1.0 / entry;
  }
  for (int i = 0; i < model.row_count(); ++i) {
    double square = std::numeric_limits<double>::min();
    model.rows.for_each_in_row(i, [&](int j, double a) { square += a * a * squares_[j]; });
    squares_[variables + i] = square;
  }
  return true;
}

void ParametricQp::guess(const Model& model, const Vector& bound_duals, const Vector& row_duals) {
  const int variables = model.variable_count();
  for (int item = 0; item < squares_.size(); ++item) {
    const double dual = item < variables ? bound_duals[item] : row_duals[item - variables];
    const double size = item < variables ? 1.0 : model.row_sizes[item - variables];
    if (responses_.is_equation(item) ||
        !(std::abs(dual) * size > qp_tolerance::cancellation * model.objective_size))
      continue;
    const double multiplier = model.maximize ? -dual : dual;
    if (std::isfinite(multiplier > 0.0 ? lower_[item] : upper_[item]))
      guessed_.emplace_back(item, multiplier);
  }
}

// Returns false if the monitor stops it.
bool ParametricQp::hold_guessed(const Model& model, Monitor& monitor) {
  int count = 0;
  for (const auto& [item, multiplier] : guessed_) {
    if (++count % rounds_between_checks == 0 && monitor.stop_reason()) return false;
    try_to_hold(model, item, std::copysign(1.0, multiplier), multiplier);
  }
  guessed_.clear();
  return true;
}

ParametricQp::Outcome ParametricQp::solve(const Model& model, double max_work, Monitor& monitor,
                                          Solution& solution) {
  const auto guessed =
      static_cast<double>(std::min<std::ptrdiff_t>(std::ssize(guessed_), model.variable_count()));
  if (guessed * guessed * guessed / 6.0 > max_work) return Outcome::too_long;
  if (!hold_guessed(model, monitor)) return Outcome::failed;
  for (int round = 0;; ++round) {
    while (!descend()) continue;
    update_state(minimum_, multipliers_);
    const auto item = static_cast<int>(kernels().steepest_violation(
        state_.data(), floors_.data(), ceilings_.data(), squares_.data(), state_.size()));
    if (item < 0) break;
    if (work_ + (round == rounds_before_forecast ? foresee_work(model.variable_count()) : 0.0) >
        max_work)
      return Outcome::too_long;
    if (pivots_ > max_pivots_per_item * state_.size() ||
        (round % rounds_between_checks == rounds_between_checks - 1 && monitor.stop_reason()))
      return Outcome::failed;
    const double sign = state_[item] < floors_[item] ? 1.0 : -1.0;
    if (hold(model, item, sign)) continue;
    // The item contradicts the held ones. By rounding alone, as 0 <= -1e-17 does, that is no fault.
    const double violation = sign > 0.0 ? lower_[item] - state_[item] : state_[item] - upper_[item];
    if (violation <= feasibility_fraction * feasibility_) {
      ++pivots_;
      floors_[item] -= 2.0 * violation;
      ceilings_[item] += 2.0 * violation;
      continue;
    }
    write_certificate(model, item, sign, solution);
    return violation > feasibility_ * total_weight(solution.multipliers.rows) ? Outcome::claimed
                                                                              : Outcome::failed;
  }
  write_optimum(model, solution);
  return Outcome::claimed;
}

// As if half of what is now violated will have to be held. Where most variables are outside their
// bounds, holding some does not bring the others in.
double ParametricQp::foresee_work(int variables) const {
  const auto count_violated = [&](int first, std::ptrdiff_t end) {
    double count = 0.0;
    for (int item = first; item < end; ++item)
      count += state_[item] < floors_[item] || state_[item] > ceilings_[item] ? 1.0 : 0.0;
    return count;
  };
  const double bounds = count_violated(0, variables);
  const double added = (bounds > 0.5 * variables ? bounds : 0.5 * bounds) +
                       0.5 * count_violated(variables, state_.size());
  const double held = static_cast<double>(held_.size()) + 0.5 * added;
  return added * held * (static_cast<double>(state_.size()) + 2.0 * held);
}

// The working set goes onto the new sides, and loses the items that have none.
void ParametricQp::move_to_sides() {
  const double widest = feasibility_fraction * feasibility_;
  for (int item = 0; item < state_.size(); ++item) {
    const double margin = std::min(qp_tolerance::state_noise * std::abs(minimum_[item]), widest);
    margins_[item] = margin;
    floors_[item] = lower_[item] - margin;
    ceilings_[item] = upper_[item] + margin;
  }
  for (const int item : responses_.equations()) {
    floors_[item] = -infinity;
    ceilings_[item] = infinity;
  }
  for (int position = static_cast<int>(held_.size()) - 1; position >= 0; --position) {
    auto& [item, sign, side] = held_[position];
    side = sign > 0.0 ? lower_[item] : upper_[item];
    floors_[item] = -infinity;
    ceilings_[item] = infinity;
    if (std::isinf(side)) release(position);
  }
}

// Moves the multipliers towards those that put every held item on its side. Returns whether they
// got there; if not, it has released the item whose multiplier reached zero first.
bool ParametricQp::descend() {
  const auto count = static_cast<int>(held_.size());
  if (count == 0) return true;
  direction_.allocate(count);
  for (int k = 0; k < count; ++k) direction_[k] = held_[k].side - minimum_[held_[k].item];
  factor_.solve_forward(direction_.data());
  factor_.solve_backward(direction_.data());
  work_ += 1.0 * count * count;
  bool is_reached = true;
  for (int k = 0; k < count; ++k) is_reached &= !(held_[k].sign * direction_[k] < 0.0);
  if (is_reached) {
    multipliers_.swap(direction_);
    return true;
  }
  add_scaled(-1.0, multipliers_.data(), direction_);
  double length = infinity;
  const int blocking = find_blocking(direction_, length);
  if (blocking < 0) return true;  // only where a number is not finite
  add_scaled(length, direction_.data(), multipliers_);
  release(blocking);
  return false;
}

int ParametricQp::find_blocking(const Vector& direction, double& length) const {
  int blocking = -1;
  for (int k = 0; k < std::ssize(held_); ++k) {
    const double fall = -held_[k].sign * direction[k];
    const double room = std::max(held_[k].sign * multipliers_[k], 0.0);
    if (!(fall > 0.0 && room < length * fall)) continue;
    length = room / fall;
    blocking = k;
  }
  return blocking;
}

void ParametricQp::update_state(const Vector& base, const Vector& weights) {
  kernels().sum_scaled(held_responses_.data(), weights.data(), std::ssize(held_), base.size(),
                       state_.data());
  add_scaled(1.0, base.data(), state_);
  work_ += 1.0 * static_cast<double>(base.size()) * static_cast<double>(held_.size() + 4);
}

// While the item's normal is a combination of the held ones, its multiplier replaces theirs.
// Returns false if that can go on without end, and leaves the combination in `direction_`.
bool ParametricQp::hold(const Model& model, int item, double sign) {
  for (double multiplier = 0.0; !try_to_hold(model, item, sign, multiplier);) {
    factor_.solve_backward(direction_.data());
    double largest = squares_[item];
    for (int k = 0; k < direction_.size(); ++k)
      largest = std::max(largest, direction_[k] * direction_[k] * squares_[held_[k].item]);
    for (int k = 0; k < direction_.size(); ++k) {
      const double term = direction_[k] * direction_[k] * squares_[held_[k].item];
      const bool is_noise = term < qp_tolerance::dependence * qp_tolerance::dependence * largest;
      direction_[k] = is_noise ? 0.0 : -sign * direction_[k];
    }
    double length = infinity;
    const int blocking = find_blocking(direction_, length);
    if (blocking < 0) return false;
    add_scaled(length, direction_.data(), multipliers_);
    multiplier += sign * length;
    release(blocking);
  }
  return true;
}

// Returns false if the item depends on the held ones, and leaves its column of the factor in
// `direction_`.
bool ParametricQp::try_to_hold(const Model& model, int item, double sign, double multiplier) {
  const double* const response = responses_.to_item(model, item);
  const auto count = static_cast<int>(held_.size());
  direction_.allocate(count);
  for (int k = 0; k < count; ++k) direction_[k] = response[held_[k].item];
  factor_.solve_forward(direction_.data());
  work_ += 0.5 * count * count;
  const double square = response[item] - dot(direction_, direction_);
  if (!(square > qp_tolerance::clear_pivot * response[item]) ||
      !(square > qp_tolerance::noise * squares_[item]) ||
      count + std::ssize(responses_.equations()) >= model.variable_count())
    return false;
  factor_.append(direction_, std::sqrt(square));
  held_.push_back({item, sign, sign > 0.0 ? lower_[item] : upper_[item]});
  held_responses_.push_back(response);
  multipliers_.push_back(multiplier);
  floors_[item] = -infinity;
  ceilings_[item] = infinity;
  ++pivots_;
  return true;
}

void ParametricQp::release(int position) {
  const int item = held_[position].item;
  floors_[item] = lower_[item] - margins_[item];
  ceilings_[item] = upper_[item] + margins_[item];
  factor_.remove(position);
  held_.erase(held_.begin() + position);
  held_responses_.erase(held_responses_.begin() + position);
  std::copy(multipliers_.begin() + position + 1, multipliers_.end(), &multipliers_[position]);
  multipliers_.resize(std::ssize(held_));
  work_ += 2.0 * static_cast<double>(held_.size() * (held_.size() - position));
  ++pivots_;
}

void ParametricQp::write_optimum(const Model& model, Solution& solution) const {
  const int variables = model.variable_count();
  solution.reset();
  solution.status = Status::optimal;
  solution.statistics = {.method = Method::newton, .iterations = 1, .pivots = pivots_};
  solution.has_multipliers = true;
  solution.x.assign(std::span(state_.data(), variables));
  Vector& rows = solution.multipliers.rows;
  rows.assign(model.row_count(), 0.0);
  for (const int item : responses_.equations()) {
    if (item < variables) {
      solution.x[item] = lower_[item];
    } else {
      rows[item - variables] = state_[item];
    }
  }
  for (int k = 0; k < std::ssize(held_); ++k) {
    const int item = held_[k].item;
    if (item < variables) {
      solution.x[item] = held_[k].side;
    } else {
      rows[item - variables] = multipliers_[k];
    }
  }
}

// The multipliers of the ray along which the dual rises without end.
void ParametricQp::write_certificate(const Model& model, int item, double sign,
                                     Solution& solution) {
  const int variables = model.variable_count();
  set_scaled(0.0, minimum_, minimum_.data());
  add_scaled(sign, responses_.to_item(model, item), minimum_);
  update_state(minimum_, direction_);
  multipliers_.swap(direction_);
  write_optimum(model, solution);
  multipliers_.swap(direction_);
  solution.status = Status::infeasible;
  solution.x.clear();
  if (item >= variables) solution.multipliers.rows[item - variables] = sign;
}

// One step of iterative refinement on the conditions of optimality, with the model's own data.
void ParametricQp::refine(const Model& model, Solution& solution) {
  const int variables = model.variable_count();
  write_optimum(model, solution);
  const Vector& x = solution.x;
  const ConvexFunction& objective = *model.curved_objective;
  slopes_.assign(variables, 0.0);
  activities_.clear();
  if (model.row_count() > 0) {
    model.rows.multiply_transposed(solution.multipliers.rows.data(), slopes_.data());
    model.rows.multiply(x, activities_);
  }
  for (int j = 0; j < variables; ++j) slopes_[j] = model.cost[j] - slopes_[j];
  local_.assign(objective.support_size(), 0.0);
  objective.linearize(x, local_.data());
  objective.scatter(1.0, local_.data(), slopes_);
  for (int k = 0; k < std::ssize(held_); ++k) {
    if (held_[k].item < variables) slopes_[held_[k].item] -= multipliers_[k];
  }
  residuals_.clear();
  for (const int item : responses_.equations()) {
    residuals_.push_back(item < variables ? 0.0 : lower_[item] - activities_[item - variables]);
    if (item < variables) slopes_[item] -= state_[item];
  }
  responses_.to_data(model, slopes_, residuals_, minimum_.data());
  for (int item = 0; item < state_.size(); ++item) {
    minimum_[item] += responses_.is_equation(item) ? state_[item]
                      : item < variables           ? x[item]
                                                   : activities_[item - variables];
  }

  direction_.allocate(std::ssize(held_));
  for (int k = 0; k < direction_.size(); ++k)
    direction_[k] = held_[k].side - minimum_[held_[k].item];
  factor_.solve_forward(direction_.data());
  factor_.solve_backward(direction_.data());
  update_state(minimum_, direction_);
  add_scaled(1.0, direction_.data(), multipliers_);
  write_optimum(model, solution);
}

}  // namespace kelley
