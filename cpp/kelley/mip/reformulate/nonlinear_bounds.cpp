#include "kelley/mip/reformulate/nonlinear_bounds.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// The first pass bounds the terms of a sum from below, and the second uses the room that is left.
constexpr int passes = 2;
// Each result gives way by this fraction of its terms, for the errors of computing it.
constexpr double safety = 1e-9;
// A range has to lose this fraction, or the bound is not worth having.
constexpr double min_shrinkage = 0.02;
constexpr int halvings = 10;
constexpr int newton_steps = 8;
constexpr std::int64_t work_per_evaluation = 5;

// Applies lower <= form <= upper to a form in one variable.
bool confine(const LinearForm& form, Interval range, Domain& domain) {
  const int j = form.indices.front();
  const double value = form.values.front();
  auto [lower, upper] =
      Interval{range.lower - form.constant, range.upper - form.constant}.over(value);
  const double margin = safety * (1.0 + std::abs(form.constant / value));
  lower -= margin + safety * std::abs(lower);
  upper += margin + safety * std::abs(upper);
  if (domain.is_integer(j)) {
    lower = std::ceil(lower - tolerance::integrality);
    upper = std::floor(upper + tolerance::integrality);
  }
  const double width = domain.upper()[j] - domain.lower()[j];
  const auto is_useful = [&](double bound, double gain) {
    return std::abs(bound) < tolerance::largest_implied_bound &&
           gain > (width < infinity ? min_shrinkage * width : 0.0) + tolerance::integrality;
  };
  return domain.restrict(j, is_useful(lower, lower - domain.lower()[j]) ? lower : -infinity,
                         is_useful(upper, domain.upper()[j] - upper) ? upper : infinity);
}

}  // namespace

NonlinearBounds::NonlinearBounds(const Formulation& formulation)
    : formulation_(formulation),
      evaluator_(formulation),
      constraints_of_(formulation.linear.variable_count()) {
  const std::vector<char> is_integer = formulation.integer_mask();
  for (int c = 0; c < std::ssize(formulation.nonlinear); ++c) {
    const NonlinearConstraint& constraint = formulation.nonlinear[c];
    if (!constraint.scale.is_constant() || constraint.is_oracle()) continue;
    const auto list = [&](const LinearForm& form) {
      for (const int j : form.indices) {
        if (is_integer[j] != 0 && (constraints_of_[j].empty() || constraints_of_[j].back() != c))
          constraints_of_[j].push_back(c);
      }
    };
    list(constraint.limit);
    if (constraint.function) std::ranges::for_each(constraint.arguments, list);
  }
}

bool NonlinearBounds::narrow(int binary, Domain& domain) {
  for (int pass = 0; pass < passes; ++pass) {
    const int mark = domain.mark();
    for (const int c : constraints_of_[binary]) {
      const NonlinearConstraint& constraint = formulation_.nonlinear[c];
      if (constraint.kind == ConstraintKind::squares && !narrow_by_squares(constraint, domain))
        return false;
      if (constraint.kind == ConstraintKind::function && !narrow_by_function(constraint, domain))
        return false;
    }
    if (domain.mark() == mark) break;
    if (!domain.propagate()) return false;
  }
  return true;
}

// Each square w^2 in one variable takes that variable's term of the limit, and is completed.
bool NonlinearBounds::narrow_by_squares(const NonlinearConstraint& constraint, Domain& domain) {
  const double scale = constraint.scale.constant;
  if (!(scale > 0.0)) return true;
  struct Square {
    LinearForm root;
    double minimum;
  };
  std::vector<Square> squares;
  LinearForm rest = combine({}, scale, constraint.limit);
  double magnitude = std::abs(rest.constant);
  double min_sum = 0.0;
  for (const LinearForm& argument : constraint.arguments) {
    work_ += rest.size() + argument.size();
    if (argument.size() != 1) continue;
    const double shift = 0.5 * rest.coefficient(argument.indices.front()) / argument.values.front();
    rest.add(-2.0 * shift, argument);
    rest.constant += shift * shift;
    LinearForm root = combine(argument, -shift, LinearForm::of_constant(1.0));
    const Interval range = root.range(domain.lower(), domain.upper());
    const double minimum = std::pow(std::clamp(0.0, range.lower, range.upper), 2);
    squares.push_back({std::move(root), minimum});
    min_sum += minimum;
    magnitude += std::abs(shift * (std::abs(shift) + std::abs(argument.constant))) + minimum;
  }
  const double maximum = rest.range(domain.lower(), domain.upper()).upper;
  const double room = std::max(maximum - min_sum, 0.0) + safety * (magnitude + std::abs(maximum));
  return std::ranges::all_of(squares, [&](const Square& square) {
    const double reach = std::sqrt(room + square.minimum);
    return !(reach < infinity) || confine(square.root, {-reach, reach}, domain);
  });
}

// Only where a single argument is left to vary.
bool NonlinearBounds::narrow_by_function(const NonlinearConstraint& constraint, Domain& domain) {
  int varying = -1;
  Interval range{};
  point_.clear();
  work_ += std::ssize(constraint.arguments);
  for (const LinearForm& argument : constraint.arguments) {
    const Interval own = argument.range(domain.lower(), domain.upper());
    point_.push_back(own.lower);
    if (own.lower == own.upper) continue;
    if (varying >= 0 || own.upper - own.lower == infinity) return true;
    varying = static_cast<int>(point_.size()) - 1;
    range = own;
  }
  if (varying < 0) return true;
  if (constraint.limit.size() == 1 &&
      !confine(constraint.limit, {min_value(constraint, varying, range), infinity}, domain)) {
    return false;
  }
  const double level = constraint.limit.range(domain.lower(), domain.upper()).upper;
  if (level == infinity || constraint.arguments[varying].size() != 1) return true;
  const Interval within{last_within(constraint, varying, range, -1.0, level),
                        last_within(constraint, varying, range, 1.0, level)};
  return within.lower > within.upper || confine(constraint.arguments[varying], within, domain);
}

// With argument k at the value. The slope is left in the gradient.
double NonlinearBounds::evaluate(const NonlinearConstraint& constraint, int k, double value) {
  work_ += work_per_evaluation;
  point_[k] = value;
  return evaluator_.linearize(constraint, point_, gradient_);
}

// Bisection keeps the minimum within the range, over which each tangent gives a bound.
double NonlinearBounds::min_value(const NonlinearConstraint& constraint, int k, Interval range) {
  double minimum = -infinity;
  for (int halving = 0; halving < halvings; ++halving) {
    const double middle = 0.5 * (range.lower + range.upper);
    const double value = evaluate(constraint, k, middle);
    if (value == infinity) break;
    const double fall = std::abs(gradient_[k]) * 0.5 * (range.upper - range.lower);
    minimum = std::max(minimum, value - fall - safety * (std::abs(value) + fall));
    (gradient_[k] > 0.0 ? range.upper : range.lower) = middle;
  }
  return minimum;
}

// Newton's steps from an end of the range never pass a point where the function is below the level.
double NonlinearBounds::last_within(const NonlinearConstraint& constraint, int k, Interval range,
                                    double direction, double level) {
  double end = direction > 0.0 ? range.upper : range.lower;
  for (int step = 0; step < newton_steps; ++step) {
    const double value = evaluate(constraint, k, end);
    const double excess = value - level - safety * (1.0 + std::abs(value) + std::abs(level));
    if (value == infinity || !(excess > 0.0 && direction * gradient_[k] > 0.0)) break;
    const double next = end - excess / gradient_[k];
    if (!(next >= range.lower && next <= range.upper)) break;
    end = next;
  }
  return end;
}

}  // namespace kelley
