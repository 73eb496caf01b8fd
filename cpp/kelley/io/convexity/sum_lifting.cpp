#include "kelley/io/convexity/sum_lifting.hpp"

#include <iterator>

#include "kelley/io/convexity/cone_recognition.hpp"
#include "kelley/io/convexity/simplifier.hpp"
#include "kelley/model/file_limits.hpp"

namespace kelley::expression {
namespace {

// The products of a sum up to this length cost less than a further variable and row.
constexpr std::size_t longest_short_sum = 32;
// A dense Hessian of this size is factored in a moment, and keeps the file's own variables.
constexpr std::size_t max_dense_entries = 1'000'000;

bool is_long_sum(const Graph& graph, int node) {
  return graph[node].terms().size() > longest_short_sum && is_affine(graph, node);
}

}  // namespace

int SumLifting::count_candidates(const Graph& source) {
  // No node simplifies to a sum of more variables than there are below it.
  std::vector<std::size_t> lengths;
  int count = 0;
  for (const Node& node : source) {
    std::size_t length = node.operation == Operation::variable;
    for (const Term& term : node.terms()) {
      length += lengths[term.variable];
      count += node.operation != Operation::sum && lengths[term.variable] > longest_short_sum;
    }
    lengths.push_back(std::min(length, longest_short_sum + 1));
  }
  return count;
}

AffineForm SumLifting::lift(const AffineForm& value, Interval sides) {
  if (spares_.is_used_up()) return value;
  const std::vector<int> used = find_used(algebra_.graph(), value);
  std::vector<int> sums;
  std::ranges::copy_if(used, std::back_inserter(sums),
                       [&](int node) { return is_long_sum(algebra_.graph(), node); });
  if (sums.empty() || !is_too_dense(sums)) return value;

  std::map<int, AffineForm> replacements;
  for (const int sum : sums) {
    if (auto replacement = replacement_for(algebra_.graph()[sum].arguments))
      replacements[sum] = std::move(*replacement);
  }
  const AffineForm lifted = replace_nodes(algebra_, value, replacements);
  return is_recognized(lifted, sides) ? lifted : value;
}

// Many sums over the same few variables, as in a regression, make many products but few entries.
bool SumLifting::is_too_dense(const std::vector<int>& sums) {
  std::size_t products = 0;
  AffineForm all;
  for (const int sum : sums) {
    const std::vector<Term>& terms = algebra_.graph()[sum].terms();
    algebra_.spend(terms.size());
    products += terms.size() * terms.size();
    for (const Term& term : terms) all.terms.push_back({term.variable, 1.0});
  }
  all.combine();
  entries_ += std::min(products, all.terms.size() * all.terms.size());
  return entries_ > max_dense_entries || products > file_limit::polynomial_products;
}

// Sums that differ by a factor and a constant share a variable, or q (a - b q) would not be
// concave.
std::optional<AffineForm> SumLifting::replacement_for(const AffineForm& sum) {
  const auto size = [](const Term& term) { return std::abs(term.coefficient); };
  const double factor = std::ranges::max(sum.terms, {}, size).coefficient;
  AffineForm unit;
  std::vector<std::pair<int, double>> key;
  for (const auto& [variable, coefficient] : sum.terms) {
    unit.terms.push_back({variable, coefficient / factor});
    key.emplace_back(variable, coefficient / factor);
  }
  auto known = variables_.find(key);
  if (known == variables_.end()) {
    if (spares_.is_used_up()) return std::nullopt;
    known = variables_.emplace(std::move(key), spares_.take_for_sum(std::move(unit))).first;
  }
  return AffineForm{{{known->second, factor}}, sum.constant};
}

// A variance, n x'x - (sum of x)^2, is convex only as long as its sum is seen.
bool SumLifting::is_recognized(const AffineForm& value, Interval sides) const {
  if (algebra_.shape_of(algebra_.with_squares(value)).is_known()) return true;
  const std::optional<Polynomial> polynomial = as_polynomial(algebra_.graph(), value);
  if (!polynomial) return false;
  const auto is_convex_below = [&](double sign, double side) {
    Polynomial excess;
    excess.add(sign, *polynomial);
    if (as_sum_of_squares({excess.products, {}})) return true;
    excess.affine.constant -= sign * side;
    return std::isfinite(side) && recognise_cone(excess, spares_.box());
  };
  return is_convex_below(1.0, sides.upper) || is_convex_below(-1.0, sides.lower);
}

}  // namespace kelley::expression
