#include "kelley/io/convexity/algebra.hpp"

#include "kelley/io/convexity/cone_recognition.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/file_limits.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::expression {
namespace {

// Products merge up to this length, so that a long chain of them costs linear time.
constexpr std::size_t max_factors = 256;

AffineForm constant(double number) {
  if (!std::isfinite(number)) throw ProblemError("a constant in it is undefined or infinite");
  return {{}, number};
}

bool is_multiple(const AffineForm& value) {
  return value.terms.size() == 1 && value.constant == 0.0;
}

std::string key_of(const Node& node) {
  std::string key(1, static_cast<char>(node.operation));
  const auto append = [&](auto number) {
    key.append(reinterpret_cast<const char*>(&number), sizeof number);
  };
  append(node.arguments.constant + 0.0);
  for (const Term& term : node.terms()) {
    append(term.variable);
    append(term.coefficient);
  }
  return key;
}

}  // namespace

Algebra::Algebra(std::span<const Interval> box) : graph_(box.size()) {
  for (const Interval& bounds : box) shapes_.push_back(affine_shape(bounds));
}

void Algebra::spend(std::size_t terms) {
  spent_ += terms;
  if (spent_ > file_limit::expanded_terms) {
    throw ProblemError("the expressions expand to more than the limit of " +
                       std::to_string(file_limit::expanded_terms) + " terms");
  }
}

Shape Algebra::shape_of(const AffineForm& value) const {
  return find_shape({Operation::sum, value}, graph_, shapes_);
}

int Algebra::intern(Node node) {
  constexpr std::size_t copies = 4;  // what a stored term costs in memory, beside a passing one
  spend(copies * node.terms().size());
  const auto [entry, is_new] = known_.try_emplace(key_of(node), static_cast<int>(graph_.size()));
  if (!is_new) return entry->second;
  constant(node.arguments.constant);
  shapes_.push_back(find_shape(node, graph_, shapes_));
  for (const auto& [argument, coefficient] : node.terms()) {
    constant(coefficient);
    if (node.operation == Operation::product)
      node.branches.push_back(choose_branch(shapes_.back(), shapes_[argument], coefficient));
  }
  graph_.push_back(std::move(node));
  return entry->second;
}

int Algebra::intern_value(const AffineForm& value) {
  if (is_multiple(value) && value.terms.front().coefficient == 1.0)
    return value.terms.front().variable;
  return intern({Operation::sum, value});
}

void Algebra::require_nonnegative(int node) {
  if (is_nonnegative(node) || !is_affine(graph_, node)) return;
  domain_conditions_.push_back(form_of(graph_, node));
  shapes_[node] = affine_shape({0.0, std::max(0.0, shapes_[node].range.upper)});
}

AffineForm Algebra::apply(Operation operation, const AffineForm& value) {
  const int argument = intern_value(with_squares(value));
  if (operation == Operation::log) require_nonnegative(argument);
  return {{{intern({operation, {{{argument, 1.0}}, 0.0}}), 1.0}}, 0.0};
}

AffineForm Algebra::exp(const AffineForm& value) {
  return value.terms.empty() ? constant(std::exp(value.constant)) : apply(Operation::exp, value);
}

AffineForm Algebra::abs(const AffineForm& value) {
  const Interval range = shape_of(value).range;
  if (range.lower >= 0.0) return value;
  return range.upper <= 0.0 ? value.times(-1.0) : apply(Operation::abs, value);
}

// The logarithm of a product becomes a sum, but that of a ratio stays, for the perspective rule.
AffineForm Algebra::log(const AffineForm& value) {
  if (value.terms.empty()) return constant(std::log(value.constant));
  if (!is_multiple(value) || value.terms.front().coefficient < 0.0)
    return apply(Operation::log, value);
  const auto [node, coefficient] = value.terms.front();
  const std::vector<Term> factors = graph_[node].operation == Operation::product
                                        ? graph_[node].terms()
                                        : std::vector<Term>{{node, 1.0}};
  const bool splits =
      factors.front().variable == node || std::ranges::all_of(factors, [&](const Term& factor) {
        return (is_nonnegative(factor.variable) || !is_whole(factor.coefficient)) &&
               factor.coefficient * factors.front().coefficient > 0.0;
      });
  if (!splits) return apply(Operation::log, value);
  AffineForm sum = constant(std::log(coefficient));
  for (const auto& [base, exponent] : factors) {
    sum.add(exponent, graph_[base].operation == Operation::exp
                          ? form_of(graph_, graph_[base].argument())
                          : apply(Operation::log, form_of(graph_, base)));
  }
  sum.combine();
  return sum;
}

// Without terms if the polynomial is no sum of squares.
AffineForm Algebra::as_squares(const Polynomial& polynomial) {
  spend(polynomial.products.size());
  AffineForm sum;
  for (AffineForm& member : as_sum_of_squares(polynomial).value_or(std::vector<AffineForm>{})) {
    member.combine();
    if (member.terms.empty()) {
      sum.constant += member.constant * member.constant;
    } else {
      const int base = intern_value(member);
      sum.terms.push_back({intern({Operation::product, {{{base, 2.0}}, 0.0}}), 1.0});
    }
  }
  sum.combine();
  return sum;
}

AffineForm Algebra::with_squares(const AffineForm& value) {
  AffineForm quadratic;
  AffineForm rest{{}, value.constant};
  for (const Term& term : value.terms)
    (is_quadratic(graph_, term.variable) ? quadratic : rest).terms.push_back(term);
  if (quadratic.terms.size() < 2 || shape_of(quadratic).is_known()) return value;
  const std::optional<Polynomial> polynomial = as_polynomial(graph_, quadratic);
  if (!polynomial) return value;
  for (const double sign : {1.0, -1.0}) {
    Polynomial homogeneous;
    homogeneous.add(sign, {polynomial->products, {}});
    const AffineForm squares = as_squares(homogeneous);
    if (squares.terms.empty()) continue;
    rest.add(sign, squares);
    rest.add(1.0, polynomial->affine);
    rest.combine();
    return rest;
  }
  return value;
}

// A quadratic that is never negative becomes a plain sum of squares: its root is then a norm, and
// no rounding takes it below zero.
int Algebra::intern_base(const AffineForm& base, double exponent) {
  const bool is_curved = !is_affine(graph_, base.terms.back().variable);
  if (is_curved && exponent > 0.0 && shape_of(base).root < 2.0) {
    const std::optional<Polynomial> polynomial = as_polynomial(graph_, base);
    const AffineForm squares = polynomial ? as_squares(*polynomial) : AffineForm{};
    if (!squares.terms.empty()) return intern_value(squares);
  }
  const AffineForm rewritten = with_squares(base);
  return intern_value(rewritten);
}

void Algebra::include(Monomial& monomial, const AffineForm& base, double exponent) {
  if (exponent == 0.0) return;
  if (base.terms.empty()) {
    monomial.coefficient *= std::pow(base.constant, exponent);
    return;
  }
  // A numerical factor moves out, and so does the sign of a base that is never positive.
  double scale = is_multiple(base) ? base.terms.front().coefficient : 1.0;
  const Interval range = shape_of(base).range;
  if (!is_whole(exponent) || range.lower >= 0.0) {
    scale = std::abs(scale);
  } else if (range.upper <= 0.0) {
    scale = -std::abs(scale);
  }
  AffineForm unit = base;
  for (Term& term : unit.terms) term.coefficient /= scale;
  unit.constant /= scale;
  monomial.coefficient *= std::pow(scale, exponent);
  include_node(monomial, intern_base(unit, exponent), exponent);
}

void Algebra::include_node(Monomial& monomial, int node, double exponent) {
  if (!is_whole(exponent)) require_nonnegative(node);
  const Node& base = graph_[node];
  if (base.operation == Operation::exp && exponent != 1.0) {
    const AffineForm scaled = form_of(graph_, base.argument()).times(exponent);
    return monomial.powers.add(1.0, apply(Operation::exp, scaled));
  }
  // Exponents multiply where that changes neither a sign nor the domain.
  const auto may_merge = [&](const Term& factor) {
    return is_nonnegative(factor.variable) || (is_whole(factor.coefficient) && is_whole(exponent));
  };
  if (base.operation == Operation::product && base.terms().size() < max_factors &&
      std::ranges::all_of(base.terms(), may_merge)) {
    monomial.powers.add(exponent, base.arguments);
  } else {
    monomial.powers.terms.push_back({node, exponent});
  }
}

AffineForm Algebra::multiply(const std::vector<Power>& factors) {
  const auto varies = [](const Power& factor) { return !factor.base.terms.empty(); };
  const bool is_scaling = std::ranges::count_if(factors, varies) == 1;
  const AffineForm* scaled = nullptr;
  Monomial monomial;
  for (const Power& factor : factors) {
    if (is_scaling && varies(factor) && factor.exponent == 1.0) {
      scaled = &factor.base;
    } else {
      include(monomial, factor.base, factor.exponent);
    }
  }
  if (constant(monomial.coefficient).constant == 0.0) return {};
  if (scaled != nullptr) return scaled->times(monomial.coefficient);
  monomial.powers.combine();
  if (std::optional<AffineForm> quotient = divide_out(monomial)) return *quotient;
  if (std::optional<AffineForm> sum = distribute(monomial)) return *sum;
  return finish(std::move(monomial));
}

AffineForm Algebra::finish(Monomial monomial) {
  monomial.powers.combine();
  const std::vector<Term>& powers = monomial.powers.terms;
  if (powers.empty()) return constant(monomial.coefficient);
  const bool is_plain = powers.size() == 1 && powers.front().coefficient == 1.0;
  const int node =
      is_plain ? powers.front().variable : intern({Operation::product, std::move(monomial.powers)});
  return form_of(graph_, node).times(monomial.coefficient);
}

// u / v = a + b / v, if u = a v + b.
std::optional<AffineForm> Algebra::divide_out(const Monomial& monomial) {
  std::vector<Term> powers = monomial.powers.terms;
  if (powers.size() != 2) return std::nullopt;
  if (powers[0].coefficient < 0.0) std::swap(powers[0], powers[1]);
  if (powers[0].coefficient != 1.0 || powers[1].coefficient != -1.0) return std::nullopt;
  const AffineForm u = form_of(graph_, powers[0].variable);
  const AffineForm v = form_of(graph_, powers[1].variable);
  if (u.terms.empty() || v.terms.empty()) return std::nullopt;
  const double a = u.terms.front().coefficient / v.terms.front().coefficient;
  const auto is_in_proportion = [&](const Term& above, const Term& below) {
    return above.variable == below.variable &&
           std::abs(above.coefficient - a * below.coefficient) <=
               tolerance::rounding * std::abs(above.coefficient);
  };
  if (!std::ranges::equal(u.terms, v.terms, is_in_proportion)) return std::nullopt;
  AffineForm sum = finish({u.constant - a * v.constant, {{powers[1]}, 0.0}});
  sum.constant += a;
  sum = sum.times(monomial.coefficient);
  sum.combine();
  return sum;
}

// t (f + g) = t f + t g, if the sum divides by t: then t cancels or makes perspectives of the
// terms.
std::optional<AffineForm> Algebra::distribute(const Monomial& monomial) {
  const std::vector<Term>& powers = monomial.powers.terms;
  if (powers.size() != 2 || powers[0].coefficient != 1.0 || powers[1].coefficient != 1.0)
    return std::nullopt;
  const int t = powers[0].variable;
  if (graph_[powers[1].variable].operation != Operation::sum || !is_affine(graph_, t))
    return std::nullopt;
  const AffineForm inner = form_of(graph_, powers[1].variable);
  const auto has_ratio = [&](const Term& term) { return divides_by(graph_, term.variable, t); };
  if (std::ranges::none_of(inner.terms, has_ratio)) return std::nullopt;
  AffineForm sum = form_of(graph_, t).times(monomial.coefficient * inner.constant);
  for (const auto& [node, weight] : inner.terms) {
    Monomial term{monomial.coefficient * weight, {{{t, 1.0}}, 0.0}};
    include_node(term, node, 1.0);
    sum.add(1.0, finish(std::move(term)));
  }
  sum.combine();
  return sum;
}

}  // namespace kelley::expression
