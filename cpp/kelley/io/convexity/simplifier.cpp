#include "kelley/io/convexity/simplifier.hpp"

namespace kelley::expression {

void Simplifier::substitute(int node, AffineForm value) {
  values_[node] = std::move(value);
  is_seen_[node] = true;
}

AffineForm Simplifier::simplify(int node) {
  std::vector<int> unseen;
  const auto visit = [&](int next) {
    if (!is_seen_[next]) unseen.push_back(next);
    is_seen_[next] = true;
  };
  visit(node);
  for (std::size_t next = 0; next < unseen.size();) {
    for (const Term& term : source_[unseen[next++]].terms()) visit(term.variable);
  }
  std::ranges::sort(unseen);
  for (const int next : unseen) {
    if (source_[next].operation == Operation::variable) {
      values_[next] = {{{next, 1.0}}, 0.0};
    } else if (source_[next].operation != Operation::sum) {
      values_[next] = apply(source_[next]);
    }
  }
  return expand(node);
}

// Weights flow down from the latest node, so a sum that is shared is opened once.
AffineForm Simplifier::expand(int node) {
  AffineForm value;
  std::map<int, double, std::greater<>> weights{{node, 1.0}};
  while (!weights.empty()) {
    const auto [next, weight] = *weights.begin();
    weights.erase(weights.begin());
    algebra_.spend(1 + values_[next].terms.size());
    if (source_[next].operation == Operation::sum) {
      value.constant += weight * source_[next].arguments.constant;
      for (const Term& term : source_[next].terms())
        weights[term.variable] += weight * term.coefficient;
    } else {
      value.add(weight, values_[next]);
    }
  }
  value.combine();
  return value;
}

AffineForm Simplifier::apply(const Node& node) {
  std::vector<Algebra::Power> arguments;
  for (const Term& term : node.terms())
    arguments.push_back({expand(term.variable), term.coefficient});
  const AffineForm& first = arguments.front().base;
  const AffineForm& last = arguments.back().base;
  switch (node.operation) {
    case Operation::exp:
      return algebra_.exp(first);
    case Operation::log:
      return algebra_.log(first);
    case Operation::abs:
      return algebra_.abs(first);
    case Operation::power:
      if (last.terms.empty()) return algebra_.multiply({{first, last.constant}});
      return algebra_.exp(algebra_.multiply({{algebra_.log(first), 1.0}, {last, 1.0}}));
    default:
      return algebra_.multiply(arguments);
  }
}

AffineForm replace_nodes(Algebra& algebra, const AffineForm& value,
                         const std::map<int, AffineForm>& replacements) {
  const std::vector<int> used = find_used(algebra.graph(), value);
  std::vector<int> support;
  Graph source = extract(algebra.graph(), value, support);
  Simplifier simplifier(source, algebra);
  for (int k = 0; k < std::ssize(support); ++k)
    simplifier.substitute(k, {{{support[k], 1.0}}, 0.0});
  for (const auto& [node, replacement] : replacements) {
    const int place = position_in(used, node);
    source[place] = {};  // a sum would be opened, whatever stands for it
    simplifier.substitute(place, replacement);
  }
  return simplifier.simplify(static_cast<int>(source.size()) - 1);
}

}  // namespace kelley::expression
