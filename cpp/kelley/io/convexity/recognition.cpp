#include "kelley/io/convexity/recognition.hpp"

#include "kelley/model/expression/expression.hpp"

namespace kelley::expression {

std::optional<Polynomial> recognise_polynomial(const Algebra& algebra, const AffineForm& value) {
  if (loses_digits_as_polynomial(algebra.graph(), value) && algebra.shape_of(value).is_known())
    return std::nullopt;
  return as_polynomial(algebra.graph(), value);
}

std::shared_ptr<ConvexFunction> recognise_function(Algebra& algebra, const AffineForm& value,
                                                   std::span<const Interval> box,
                                                   const std::string& name) {
  if (auto cone = as_cone(algebra.graph(), value)) return cone;
  const AffineForm form = algebra.with_squares(value);
  std::vector<int> support;
  Graph graph = extract(algebra.graph(), form, support);
  for (const Node& node : graph) algebra.spend(1 + node.terms().size());
  std::optional<Expression::Assumption> assumption;
  if (!algebra.shape_of(form).is_convex) {
    assumption = {{}, name};
    for (const int variable : support) assumption->box.push_back(box[variable]);
  }
  auto expression = std::make_shared<Expression>(support, std::move(graph), std::move(assumption));
  expression->probe();
  return expression;
}

AffineForm separate_inequality(Algebra& algebra, const AffineForm& value) {
  if (value.terms.size() != 1 || as_cone(algebra.graph(), value)) return value;
  const auto [term, weight] = value.terms.front();
  const Node node = algebra.graph()[term];
  const double level = -value.constant / weight;  // of the term, where the value is zero
  const bool is_product = node.operation == Operation::product;
  if (is_product ? !(level > 0.0) : node.operation != Operation::log) return value;

  // The term is h(inner), which is at the level where inner is at `side`, with this slope.
  AffineForm inner = form_of(algebra.graph(), node.argument());
  double side = std::exp(level);
  double slope = 1.0 / side;
  if (is_product && node.terms().size() > 1) {
    // A base that reaches 0 would make the logarithm infinite where the product is not.
    const auto is_positive = [&](const Term& factor) {
      return factor.coefficient < 0.0 ||
             algebra.shape_of(form_of(algebra.graph(), factor.variable)).range.lower > 0.0;
    };
    if (!std::ranges::all_of(node.terms(), is_positive)) return value;
    inner = algebra.log({{{term, 1.0}}, 0.0});
    side = std::log(level);
    slope = level;
  } else if (is_product) {
    if (algebra.shape_of(inner).range.lower < 0.0) return value;
    const double exponent = node.terms().front().coefficient;
    side = std::pow(level, 1.0 / exponent);
    slope = exponent * level / side;
  }
  if (!std::isnormal(weight * slope) || !std::isfinite(side)) return value;
  if (node.operation == Operation::log && algebra.shape_of(inner).range.lower < 0.0) return value;
  inner.constant -= side;
  const AffineForm separated = inner.times(weight * slope);
  AffineForm affine;
  const bool is_sum = split_affine(algebra.graph(), separated, affine).size() > 1;
  return is_sum && algebra.shape_of(separated).is_convex ? separated : value;
}

}  // namespace kelley::expression
