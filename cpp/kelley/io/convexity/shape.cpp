#include "kelley/io/convexity/shape.hpp"

#include <functional>
#include <map>
#include <set>

#include "kelley/model/tolerances.hpp"

namespace kelley::expression {
namespace {

// A search below a node gives up after this many arguments, so that nesting costs linear time.
constexpr std::size_t max_searched = 2000;

using ShapeOf = std::function<const Shape&(int)>;

struct Factor {
  Shape base;
  double exponent;
};

bool is_even(double number) { return is_whole(number / 2.0); }

Interval multiply(Interval a, Interval b) {
  const auto times = [](double x, double y) { return x == 0.0 || y == 0.0 ? 0.0 : x * y; };
  const auto [lower, upper] = std::minmax({times(a.lower, b.lower), times(a.lower, b.upper),
                                           times(a.upper, b.lower), times(a.upper, b.upper)});
  return {lower, upper};
}

Interval magnitude(Interval u) {
  return {std::max({0.0, u.lower, -u.upper}), std::max(std::abs(u.lower), std::abs(u.upper))};
}

Interval raise(Interval u, double exponent) {
  if (is_even(exponent)) {
    u = magnitude(u);
  } else if (!is_whole(exponent) || u.lower >= 0.0) {
    u = {std::max(0.0, u.lower), std::max(0.0, u.upper)};
  } else if (exponent < 0.0) {
    return {};
  }
  const auto [lower, upper] =
      std::minmax({std::pow(u.lower, exponent), std::pow(u.upper, exponent)});
  return {lower, upper};
}

Shape with_root(Shape shape) {
  if (shape.is_convex && shape.range.lower >= 0.0) shape.root = std::max(shape.root, 1.0);
  return shape;
}

// A sum of terms whose r-th roots are convex is the r-th power of their r-norm.
Shape sum_shape(const AffineForm& sum, const ShapeOf& shape_of) {
  Shape shape{{sum.constant, sum.constant}, true, true, sum.constant >= 0.0 ? infinity : 0.0};
  for (const auto& [node, weight] : sum.terms) {
    const Shape& term = shape_of(node);
    const Interval range = multiply(term.range, {weight, weight});
    shape.range = {shape.range.lower + range.lower, shape.range.upper + range.upper};
    shape.is_convex &= weight > 0.0 ? term.is_convex : term.is_concave;
    shape.is_concave &= weight > 0.0 ? term.is_concave : term.is_convex;
    shape.root = std::min(shape.root, weight > 0.0 ? term.root : 0.0);
  }
  if (std::isnan(shape.range.lower) || std::isnan(shape.range.upper)) shape.range = {};
  return with_root(shape);
}

// For bases that are not negative, a product of powers is
//   concave, if the bases are, and the exponents are positive with a sum of at most 1;
//   convex, if concave bases have negative exponents that sum to -s, and the other factors are
//   log-convex, or are one factor whose r-th root is convex with r - s >= 1.
Shape product_shape(const std::vector<Factor>& factors) {
  if (factors.size() == 1 && factors.front().exponent == 1.0) return factors.front().base;
  Shape shape{{1.0, 1.0}, true, true};
  double degree = 0.0;
  double root = 0.0;
  int numerators = 0;
  bool is_log_convex = true;
  for (const auto& [base, exponent] : factors) {
    shape.range = multiply(shape.range, raise(base.range, exponent));
    const bool is_concave_base =
        base.is_concave && (base.range.lower >= 0.0 || !is_whole(exponent));
    shape.is_concave &= exponent > 0.0 && is_concave_base;
    degree += exponent;
    if (exponent < 0.0) {
      shape.is_convex &= is_concave_base;
      root += exponent;
      continue;
    }
    const double base_root = base.is_affine() && is_even(exponent) ? 1.0 : base.root;
    shape.is_convex &= base_root > 0.0;
    is_log_convex &= base_root == infinity;
    root += base_root * exponent;
    ++numerators;
  }
  shape.is_concave &= degree <= 1.0 + tolerance::rounding;
  shape.is_convex &= is_log_convex || (numerators == 1 && root >= 1.0 - tolerance::rounding);
  if (shape.is_convex) shape.root = is_log_convex ? infinity : std::max(root, 1.0);
  return shape;
}

std::vector<Factor> factors_of(const Node& node, const ShapeOf& shape_of, int left_out = -1) {
  std::vector<Factor> factors;
  for (const auto& [base, exponent] : node.terms()) {
    if (base != left_out) factors.push_back({shape_of(base), exponent});
  }
  return factors;
}

Shape compose(const Node& node, const ShapeOf& shape_of) {
  if (node.operation == Operation::sum) return sum_shape(node.arguments, shape_of);
  if (node.operation == Operation::product) return product_shape(factors_of(node, shape_of));
  const Shape& u = shape_of(node.argument());
  if (node.operation == Operation::abs) return with_root({magnitude(u.range), u.is_affine()});
  if (node.operation == Operation::exp) {
    const Interval range{std::exp(u.range.lower), std::exp(u.range.upper)};
    return {range, u.is_convex, false, u.is_convex ? infinity : 0.0};
  }
  const Interval range{std::log(std::max(0.0, u.range.lower)),
                       std::log(std::max(0.0, u.range.upper))};
  return with_root({range, u.root == infinity, u.is_concave});
}

// The nodes from `first` down, without going below those at which `stops`. Empty if too many.
std::set<int> search_below(const Graph& graph, std::vector<int> first,
                           const std::function<bool(int)>& stops) {
  std::set<int> found;
  for (std::size_t searched = 0; !first.empty();) {
    const int node = first.back();
    first.pop_back();
    if (!found.insert(node).second || stops(node)) continue;
    searched += graph[node].terms().size();
    if (searched > max_searched) return {};
    for (const Term& term : graph[node].terms()) first.push_back(term.variable);
  }
  return found;
}

// t f(x/t), with t affine and not negative, has the curvature of f. To find that, a product of
// affine factors counts as one of the ratios u/t, with 1/t to make up the degree.
Shape perspective_shape(const Node& product, int t, const Graph& graph,
                        std::span<const Shape> shapes) {
  const auto is_ratio = [&](int node) {
    return graph[node].operation == Operation::product &&
           std::ranges::all_of(graph[node].terms(),
                               [&](const Term& u) { return is_affine(graph, u.variable); });
  };
  std::vector<int> others;
  for (const Term& factor : product.terms()) {
    if (factor.variable != t) others.push_back(factor.variable);
  }
  std::map<int, Shape> inner;
  const ShapeOf inner_shape = [&](int node) -> const Shape& { return inner.at(node); };
  const ShapeOf outer_shape = [&](int node) -> const Shape& { return shapes[node]; };
  for (const int node : search_below(graph, others, is_ratio)) {
    if (graph[node].operation == Operation::variable) return {};
    if (is_ratio(node)) {
      std::vector<Factor> ratios = factors_of(graph[node], outer_shape, t);
      double degree = 0.0;
      for (const Term& factor : graph[node].terms()) degree += factor.coefficient;
      if (degree != 0.0) ratios.push_back({affine_shape({0.0, infinity}), -degree});
      inner[node] = product_shape(ratios);
    } else {
      inner[node] = compose(graph[node], inner_shape);
    }
    inner[node].range = shapes[node].range;
  }
  return inner.empty() ? Shape{} : product_shape(factors_of(product, inner_shape, t));
}

// u log u, for an affine u.
bool is_entropy(const Node& product, const Graph& graph) {
  if (product.terms().size() != 2) return false;
  const auto [u, u_exponent] = product.terms().front();
  const auto [log, log_exponent] = product.terms().back();
  return u_exponent == 1.0 && log_exponent == 1.0 && is_affine(graph, u) &&
         graph[log].operation == Operation::log && graph[log].argument() == u;
}

}  // namespace

Shape affine_shape(Interval range) { return with_root({range, true, true}); }

Shape find_shape(const Node& node, const Graph& graph, std::span<const Shape> shapes) {
  Shape shape = compose(node, [&](int argument) -> const Shape& { return shapes[argument]; });
  if (shape.is_known() || node.operation != Operation::product) return shape;
  const auto t = std::ranges::find_if(node.terms(),
                                      [&](const Term& u) { return is_affine(graph, u.variable); });
  if (is_entropy(node, graph)) {
    shape.is_convex = true;
  } else if (t != node.terms().end() && t->coefficient == 1.0 &&
             shapes[t->variable].range.lower >= 0.0) {
    const Shape inner = perspective_shape(node, t->variable, graph, shapes);
    shape.is_convex = inner.is_convex;
    shape.is_concave = inner.is_concave;
  }
  return with_root(shape);
}

Branch choose_branch(const Shape& product, const Shape& base, double exponent) {
  const bool has_sign = base.range.lower >= 0.0;
  const bool is_perspective = exponent == 1.0 && product.is_known() && base.is_affine();
  if (is_perspective) return Branch::undefined;
  if (exponent == 1.0 || (exponent > 0.0 && is_even(exponent) && base.is_affine()))
    return Branch::natural;
  if (exponent > 1.0 && has_sign) return Branch::zero;
  return has_sign || !is_whole(exponent) ? Branch::undefined : Branch::natural;
}

bool divides_by(const Graph& graph, int node, int t) {
  const auto is_quotient = [&](int candidate) {
    return graph[candidate].operation == Operation::product &&
           std::ranges::any_of(graph[candidate].terms(), [&](const Term& factor) {
             return factor.variable == t && factor.coefficient < 0.0;
           });
  };
  const auto stops = [&](int below) { return is_affine(graph, below) || is_quotient(below); };
  return std::ranges::any_of(search_below(graph, {node}, stops), is_quotient);
}

}  // namespace kelley::expression
