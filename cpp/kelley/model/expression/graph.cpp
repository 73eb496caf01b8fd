#include "kelley/model/expression/graph.hpp"

#include <cmath>
#include <unordered_set>

#include "kelley/model/file_limits.hpp"

namespace kelley::expression {
namespace {

bool is_variable(const Graph& graph, int node) {
  return graph[node].operation == Operation::variable;
}

bool is_power(const Node& node, double exponent) {
  return node.operation == Operation::product && node.terms().size() == 1 &&
         node.terms().front().coefficient == exponent;
}

}  // namespace

std::optional<std::vector<AffineForm>> members_of_norm(const Graph& graph, const Node& node) {
  if (node.operation == Operation::abs && is_affine(graph, node.argument()))
    return std::vector{form_of(graph, node.argument())};
  if (!is_power(node, 0.5)) return std::nullopt;
  const AffineForm squares = form_of(graph, node.argument());
  if (squares.constant < 0.0) return std::nullopt;
  std::vector<AffineForm> members;
  for (const auto& [square, weight] : squares.terms) {
    if (weight < 0.0 || !is_power(graph[square], 2.0) || !is_quadratic(graph, square))
      return std::nullopt;
    members.push_back(form_of(graph, graph[square].argument()).times(std::sqrt(weight)));
  }
  if (squares.constant > 0.0) members.push_back({{}, std::sqrt(squares.constant)});
  return members;
}

bool is_affine(const Graph& graph, int node) {
  const Node& sum = graph[node];
  if (sum.operation != Operation::sum) return is_variable(graph, node);
  return sum.terms().empty() || is_variable(graph, sum.terms().back().variable);
}

AffineForm form_of(const Graph& graph, int node) {
  if (graph[node].operation == Operation::sum) return graph[node].arguments;
  return {{{node, 1.0}}, 0.0};
}

bool is_quadratic(const Graph& graph, int node) {
  const std::vector<Term>& factors = graph[node].terms();
  if (graph[node].operation != Operation::product || factors.size() > 2) return false;
  return std::ranges::all_of(factors, [&](const Term& factor) {
    return factor.coefficient == (factors.size() == 1 ? 2.0 : 1.0) &&
           is_affine(graph, factor.variable);
  });
}

std::vector<Term> split_affine(const Graph& graph, const AffineForm& form, AffineForm& affine) {
  affine = {{}, form.constant};
  std::vector<Term> others;
  for (const Term& term : form.terms)
    (is_variable(graph, term.variable) ? affine.terms : others).push_back(term);
  return others;
}

std::optional<Polynomial> as_polynomial(const Graph& graph, const AffineForm& form) {
  Polynomial polynomial;
  const std::vector<Term> curved = split_affine(graph, form, polynomial.affine);
  if (!std::ranges::all_of(curved, [&](const Term& t) { return is_quadratic(graph, t.variable); }))
    return std::nullopt;
  const auto length = [&](const Term& factor) {
    const Node& node = graph[factor.variable];
    return node.operation == Operation::sum ? node.terms().size() : 1;
  };
  std::size_t count = 0;
  for (const auto& [node, weight] : curved)
    count += length(graph[node].terms().front()) * length(graph[node].terms().back());
  if (count > file_limit::polynomial_products) return std::nullopt;
  for (const auto& [node, weight] : curved) {
    const AffineForm left = form_of(graph, graph[node].terms().front().variable);
    const AffineForm right = form_of(graph, graph[node].terms().back().variable);
    polynomial.add_product(weight, left, right);
  }
  polynomial.combine();
  return polynomial;
}

std::shared_ptr<Cone> as_cone(const Graph& graph, const AffineForm& form) {
  AffineForm affine;
  const std::vector<Term> curved = split_affine(graph, form, affine);
  if (curved.size() != 1 || curved.front().coefficient < 0.0) return nullptr;
  auto members = members_of_norm(graph, graph[curved.front().variable]);
  if (!members) return nullptr;
  for (AffineForm& member : *members) member = member.times(curved.front().coefficient);
  return make_cone(*members, affine.times(-1.0));
}

std::vector<int> find_used(const Graph& graph, const AffineForm& form) {
  std::vector<int> used;
  std::unordered_set<int> seen;
  const auto use = [&](const std::vector<Term>& terms) {
    for (const Term& term : terms) {
      if (seen.insert(term.variable).second) used.push_back(term.variable);
    }
  };
  use(form.terms);
  for (std::size_t next = 0; next < used.size();) use(graph[used[next++]].terms());
  std::ranges::sort(used);
  return used;
}

Graph extract(const Graph& graph, const AffineForm& form, std::vector<int>& support) {
  const std::vector<int> used = find_used(graph, form);

  Graph part;
  support.clear();
  for (const int node : used) {
    part.push_back(graph[node]);
    if (is_variable(graph, node)) support.push_back(node);
  }
  part.push_back({Operation::sum, form});
  for (Node& node : part) {
    for (Term& term : node.arguments.terms) term.variable = position_in(used, term.variable);
  }
  return part;
}

}  // namespace kelley::expression
