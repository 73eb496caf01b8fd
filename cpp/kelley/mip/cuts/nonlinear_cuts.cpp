#include "kelley/mip/cuts/nonlinear_cuts.hpp"

#include <cmath>
#include <numeric>

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"

namespace kelley {
namespace {

// A scale below this is too near the apex for argument / scale to be a sensible slope.
constexpr double min_scale = 1e-7;
// A term of a sum needs only this fraction of the demanded violation: terms are judged together.
constexpr double term_fraction = 0.01;
// A term is cut if it has this fraction of the mean violation in its sum.
constexpr double min_term_fraction = 0.3;
// A ray is followed out to this power of ten.
constexpr int farthest_decade = 13;
// A violation below this is lost in the tolerance of any LP.
constexpr double min_violation = 1e-12;

// The sum of (left + right) w - left right scale, less the limit. With equal slopes r a term is the
// tangent 2 r w - r^2 scale to w^2 / scale; with neighbouring values of w / scale, their secant.
LinearForm square_cut(const NonlinearConstraint& constraint, std::span<const LinearForm> arguments,
                      std::span<const Interval> slopes) {
  LinearForm cut;
  double products = 0.0;
  double terms = std::abs(constraint.limit.constant);
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    cut.add(slopes[k].lower + slopes[k].upper, arguments[k]);
    products += slopes[k].lower * slopes[k].upper;
    terms += std::abs((slopes[k].lower + slopes[k].upper) * arguments[k].constant);
  }
  cut.add(-products, constraint.scale);
  cut.add(-1.0, constraint.limit);
  // Each term of the constant has been rounded, which must not make the cut deeper.
  terms += std::abs(products * constraint.scale.constant);
  cut.constant -= std::numeric_limits<double>::epsilon() * terms;
  return cut;
}

// Secants apply where just one form varies, and only in whole steps: the argument of w^2 <= limit
// or of a function, or the scale of c^2 / scale <= limit. Returns that step, or 0.
double lattice_step(const NonlinearConstraint& constraint, const std::vector<char>& is_integer) {
  if (constraint.arguments.size() != 1) return 0.0;
  const LinearForm& argument = constraint.arguments.front();
  if (constraint.scale.is_constant()) return step_of(argument, is_integer);
  return constraint.kind == ConstraintKind::squares && argument.is_constant()
             ? step_of(constraint.scale, is_integer)
             : 0.0;
}

// The largest number up to `value` that the form takes at integral points, which are a step apart.
double floor_on(const LinearForm& form, double step, double value) {
  return form.constant + step * std::floor((value - form.constant) / step);
}

}  // namespace

NonlinearCuts::NonlinearCuts(const Formulation& formulation, Monitor& monitor)
    : formulation_(formulation), monitor_(monitor), functions_(formulation, monitor) {
  const std::vector<char> is_integer = formulation.integer_mask();
  for (const NonlinearConstraint& constraint : formulation.nonlinear)
    steps_.push_back(lattice_step(constraint, is_integer));
  find_hosts();
}

void NonlinearCuts::find_hosts() {
  hosts_.resize(formulation_.nonlinear.size());
  if (hosts_.empty()) return;
  const Model& linear = formulation_.linear;
  const SparseMatrix columns = formulation_.rows().transposed();
  std::vector<int> uses(linear.variable_count(), 0);
  for (const NonlinearConstraint& constraint : formulation_.nonlinear) {
    for (const int j : constraint.scale.indices) ++uses[j];
    for (const LinearForm& argument : constraint.arguments) {
      for (const int j : argument.indices) ++uses[j];
    }
  }
  for (int c = 0; c < std::ssize(hosts_); ++c) {
    const LinearForm& limit = formulation_.nonlinear[c].limit;
    if (limit.size() != 1) continue;
    const int j = limit.indices.front();
    const SparseRow column = columns.row(j);
    const double cost = linear.cost[j] / limit.values.front();
    const bool is_alone = column.size() + (cost > 0.0 ? 1 : 0) == 1;
    if (cost < 0.0 || (uses[j] > 0 && !is_alone)) continue;
    if (cost > 0.0) hosts_[c].push_back({linear.row_count(), cost});
    for (int k = 0; k < column.size(); ++k)
      hosts_[c].push_back({column.indices[k], std::abs(column.values[k] / limit.values.front())});
  }
}

void NonlinearCuts::seed(bool for_propagation, std::vector<LinearForm>& cuts) {
  for (int c = 0; c < std::ssize(formulation_.nonlinear); ++c) {
    const NonlinearConstraint& constraint = formulation_.nonlinear[c];
    if (constraint.kind == ConstraintKind::squares) {
      seed_squares(constraint, for_propagation, cuts);
    } else if (constraint.kind == ConstraintKind::function &&
               !(for_propagation && constraint.is_oracle())) {
      functions_.seed(c, for_propagation, cuts);
    }
  }
}

void NonlinearCuts::seed_squares(const NonlinearConstraint& constraint, bool for_propagation,
                                 std::vector<LinearForm>& cuts) const {
  const double maximum =
      formulation_.range(constraint.limit).upper * formulation_.range(constraint.scale).upper;
  if (for_propagation) {
    cuts.push_back(combine({}, -1.0, constraint.limit));
    cuts.push_back(combine({}, -1.0, constraint.scale));
  }
  for (const LinearForm& argument : constraint.arguments) {
    const Interval range = formulation_.range(argument);
    for (const double sign : {1.0, -1.0}) {
      const double reach = sign > 0.0 ? range.upper : -range.lower;
      if (for_propagation && maximum >= 0.0 && reach * reach > maximum && reach > 0.0) {
        cuts.push_back(combine(LinearForm::of_constant(-std::sqrt(maximum)), sign, argument));
      } else if (!for_propagation && reach == infinity) {
        const Interval slopes{sign, sign};
        cuts.push_back(square_cut(constraint, {&argument, 1}, {&slopes, 1}));
      }
    }
  }
}

// The slopes of square_cut() that suit an argument w.
Interval NonlinearCuts::slopes_at(int c, double w, double length, double scale,
                                  double limit) const {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  const double step = steps_[c];
  if (step > 0.0 && constraint.scale.is_constant()) {
    const double below = floor_on(constraint.arguments.front(), step, w);
    return {below / scale, (below + step) / scale};
  }
  if (step > 0.0) {
    double below = floor_on(constraint.scale, step, std::max(scale, 0.0));
    if (below < min_scale * step) below += step;
    return {w / below, w / (below + step)};
  }
  if (constraint.scale.is_constant() || !(scale <= min_scale * std::max(1.0, length)))
    return {w / scale, w / scale};
  // Any steepness between limit / length and length / scale cuts the point off.
  double steepness = std::max(1.0, 4.0 * limit / length);
  if (scale > 0.0) steepness = std::min(steepness, length / scale);
  return {steepness * w / length, steepness * w / length};
}

std::optional<LinearForm> NonlinearCuts::cut_squares(int c, const Vector& x, double fraction) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  const double scale = constraint.scale.at(x);
  const double limit = constraint.limit.at(x);
  double squares = 0.0;
  values_.clear();
  for (const LinearForm& argument : constraint.arguments) {
    values_.push_back(argument.at(x));
    squares += values_.back() * values_.back();
  }
  if (squares <= min_violation * min_violation && steps_[c] == 0.0) return std::nullopt;
  double height = 0.0;
  slopes_.clear();
  for (const double w : values_) {
    const auto [left, right] =
        slopes_.emplace_back(slopes_at(c, w, std::sqrt(squares), scale, limit));
    height += (left + right) * w - left * right * scale;
  }
  if (!std::isfinite(height) || height - limit <= fraction * std::abs(height) + min_violation)
    return std::nullopt;
  return square_cut(constraint, constraint.arguments, slopes_);
}

// The greedy vertex of the polymatroid: the variables move one by one to the bound that raises the
// argument, those that are nearest to it first, and each is charged the rise of the root.
LinearForm NonlinearCuts::cut_binary_root(const NonlinearConstraint& constraint,
                                          const Vector& x) const {
  const Model& linear = formulation_.linear;
  const LinearForm& argument = constraint.arguments.front();
  const auto low_end = [&](int k) {
    return (argument.values[k] > 0.0 ? linear.lower : linear.upper)[argument.indices[k]];
  };
  std::vector<int> order(argument.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{},
                           [&](int k) { return std::abs(x[argument.indices[k]] - low_end(k)); });
  double sum = std::max(formulation_.range(argument).lower, 0.0);
  LinearForm cut = argument;
  cut.constant = std::sqrt(sum);
  for (const int k : order) {
    const int j = argument.indices[k];
    const double next = sum + std::abs(argument.values[k]) * (linear.upper[j] - linear.lower[j]);
    if (next > 0.0) cut.values[k] /= std::sqrt(next) + std::sqrt(sum);
    cut.constant -= cut.values[k] * low_end(k);
    sum = next;
  }
  cut.add(-1.0, constraint.limit);
  return cut;
}

// A negative fraction also admits cuts that are nearly tight, or whose violation is unknown.
std::optional<LinearForm> NonlinearCuts::cut_at(int c, const Vector& x, double fraction) {
  const NonlinearConstraint& constraint = formulation_.nonlinear[c];
  if (constraint.kind == ConstraintKind::squares) return cut_squares(c, x, fraction);
  if (constraint.kind == ConstraintKind::binary_root && fraction < 0.0) return std::nullopt;
  std::optional<LinearForm> cut = constraint.kind == ConstraintKind::function
                                      ? functions_.cut_at(c, x, steps_[c])
                                      : cut_binary_root(constraint, x);
  if (cut && fraction >= 0.0 &&
      !(cut->at(x) > fraction * std::abs(constraint.limit.at(x)) + min_violation))
    return std::nullopt;
  return cut;
}

bool NonlinearCuts::is_worth_mending(int row, double violation, const Vector& x,
                                     const Demand& demand) const {
  const Model& linear = formulation_.linear;
  if (row == linear.row_count()) return violation > demand.gain;
  const double activity = formulation_.rows().row(row).dot(x.data());
  const double excess =
      violation - std::min(linear.row_upper[row] - activity, activity - linear.row_lower[row]);
  // A row without a price yet may well get one.
  const double price = std::abs((*demand.duals)[row]);
  if (price > 0.0) return price * excess > demand.gain;
  return excess > demand.fraction * largest_magnitude(formulation_.rows().row(row).values);
}

void NonlinearCuts::separate(const Vector& x, const Demand& demand, std::vector<LinearForm>& cuts) {
  struct Term {
    int row;
    double violation;
    std::size_t cut;
  };
  std::vector<Term> terms;
  std::vector<std::optional<LinearForm>> waiting;
  for (int c = 0; c < std::ssize(formulation_.nonlinear); ++c) {
    const bool is_term = !hosts_[c].empty() && demand.duals != nullptr;
    std::optional<LinearForm> cut =
        cut_at(c, x, is_term ? term_fraction * demand.fraction : demand.fraction);
    if (cut && is_term) {
      const double violation = cut->at(x);
      for (const Host& host : hosts_[c])
        terms.push_back({host.row, host.weight * violation, waiting.size()});
      waiting.push_back(std::move(cut));
    } else if (cut) {
      cuts.push_back(std::move(*cut));
      if (formulation_.nonlinear[c].kind == ConstraintKind::function)
        functions_.append_further_cuts(c, cuts);
    }
  }
  std::ranges::stable_sort(terms, {}, &Term::row);
  for (auto first = terms.begin(), last = first; first != terms.end(); first = last) {
    double total = 0.0;
    for (; last != terms.end() && last->row == first->row; ++last) total += last->violation;
    if (!is_worth_mending(first->row, total, x, demand)) continue;
    const double minimum = min_term_fraction * total / static_cast<double>(last - first);
    for (const Term& term : std::span(first, last)) {
      std::optional<LinearForm>& cut = waiting[term.cut];
      if (term.violation < minimum || !cut) continue;
      cuts.push_back(std::move(*cut));
      cut.reset();
    }
  }
}

void NonlinearCuts::touch(const Vector& x, std::vector<LinearForm>& cuts) {
  // A constraint that has this fraction of its size to spare is inactive at the point.
  constexpr double slack_fraction = 1e-3;
  for (int c = 0; c < std::ssize(formulation_.nonlinear); ++c) {
    std::optional<LinearForm> cut = cut_at(c, x, -slack_fraction);
    const double size = 1.0 + std::abs(formulation_.nonlinear[c].limit.at(x));
    if (cut && !(cut->at(x) < -slack_fraction * size)) cuts.push_back(std::move(*cut));
  }
}

void NonlinearCuts::block(const Vector& x, const Vector& ray, std::vector<LinearForm>& cuts) {
  const double unit = std::max(1.0, largest_magnitude(x)) / largest_magnitude(ray);
  const std::size_t known = cuts.size();
  for (int decade = 0; decade <= farthest_decade && cuts.size() == known; ++decade) {
    Vector point = x;
    add_scaled(std::pow(10.0, decade) * unit, ray.data(), point);
    for (int c = 0; c < std::ssize(formulation_.nonlinear) && !monitor_.stop_reason(); ++c) {
      std::optional<LinearForm> cut = cut_at(c, point, 0.0);
      if (!cut) continue;
      Drift drift;
      for (int k = 0; k < cut->size(); ++k) drift.add(cut->values[k] * ray[cut->indices[k]]);
      if (drift.rises()) cuts.push_back(std::move(*cut));
    }
  }
}

}  // namespace kelley
