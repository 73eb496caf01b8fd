#include "kelley/model/expression/derivatives.hpp"

#include <cmath>

#include "kelley/model/errors.hpp"
#include "kelley/model/file_limits.hpp"

namespace kelley::expression {
namespace {

// A fractional power has an infinite derivative at 0, so derivatives are taken this far inside its
// domain. The tangent is then wrong only for bases as small, which no tolerance can see.
constexpr double min_base = 1e-30;

double raise(double base, double exponent) {
  if (exponent == 1.0) return base;
  if (exponent == 2.0) return base * base;
  if (exponent == -1.0) return 1.0 / base;
  return exponent == 0.5 ? std::sqrt(base) : std::pow(base, exponent);
}

bool is_curved(const Node& node) {
  return node.operation == Operation::product || node.operation == Operation::exp ||
         node.operation == Operation::log;
}

// NaN outside the domain.
double value_of(const Node& node, const std::vector<double>& values) {
  double result = node.arguments.constant;
  switch (node.operation) {
    case Operation::sum:
      for (const auto& [argument, weight] : node.terms()) result += weight * values[argument];
      return result;
    case Operation::product:
      result = 1.0;
      for (std::size_t k = 0; k < node.terms().size(); ++k) {
        double base = values[node.terms()[k].variable];
        if (base <= 0.0 && node.branches[k] != Branch::natural)
          base = base == 0.0 || node.branches[k] == Branch::zero ? 0.0 : not_a_number;
        result *= raise(base, node.terms()[k].coefficient);
      }
      return result;
    case Operation::exp:
      return std::exp(values[node.argument()]);
    case Operation::log:
      return std::log(values[node.argument()]);
    default:
      return std::abs(values[node.argument()]);
  }
}

}  // namespace

double Sweep::evaluate(const Graph& graph, const double* x) {
  values_.resize(graph.size());
  for (std::size_t i = 0; i < graph.size(); ++i) {
    values_[i] = graph[i].operation == Operation::variable ? x[i] : value_of(graph[i], values_);
    if (!std::isfinite(values_[i])) return infinity;
  }
  return values_.back();
}

double Sweep::magnitude(const Graph& graph) const {
  double sum = std::abs(graph.back().arguments.constant);
  for (const auto& [node, weight] : graph.back().terms()) sum += std::abs(weight * values_[node]);
  return sum;
}

std::vector<double> Sweep::adjoint_magnitudes(const Graph& graph) const {
  std::vector<double> magnitudes(graph.size());
  magnitudes.back() = 1.0;
  for (auto i = static_cast<int>(graph.size()); i-- > 0;) {
    const double* partial = partials(i);
    for (const Term& term : graph[i].terms())
      magnitudes[term.variable] += magnitudes[i] * std::abs(*partial++);
  }
  return magnitudes;
}

void Sweep::raise_factors(const Node& node) {
  powers_.clear();
  double others = 1.0;
  for (std::size_t k = 0; k < node.terms().size(); ++k) {
    const double a = node.terms()[k].coefficient;
    double u = values_[node.terms()[k].variable];
    if (a == 1.0) {
      powers_.push_back({u, 1.0, 0.0, others});
    } else if (u <= 0.0 && node.branches[k] == Branch::zero) {
      powers_.push_back({0.0, 0.0, 0.0, others});
    } else if (a == 2.0) {
      powers_.push_back({u * u, 2.0 * u, 2.0, others});
    } else {
      if (a > 0.0 && node.branches[k] != Branch::natural) u = std::max(u, min_base);
      const double value = raise(u, a);
      const double first = u == 0.0 ? 0.0 : a * value / u;
      powers_.push_back({value, first, u == 0.0 ? 0.0 : (a - 1.0) * first / u, others});
    }
    others *= powers_.back().value;
  }
}

void Sweep::find_partials(const Node& node, double value, double* partials) {
  if (node.operation == Operation::sum) {
    for (const Term& term : node.terms()) *partials++ = term.coefficient;
  } else if (node.operation == Operation::product) {
    raise_factors(node);
    double later = 1.0;
    for (std::size_t k = powers_.size(); k-- > 0; later *= powers_[k].value)
      partials[k] = powers_[k].others * powers_[k].first * later;
  } else if (node.operation != Operation::variable) {
    const double u = values_[node.argument()];
    *partials = node.operation == Operation::exp   ? value
                : node.operation == Operation::log ? 1.0 / u
                                                   : (u > 0.0) - (u < 0.0);
  }
}

bool Sweep::differentiate(const Graph& graph) {
  starts_.resize(graph.size() + 1);
  for (std::size_t i = 0; i < graph.size(); ++i)
    starts_[i + 1] = starts_[i] + graph[i].terms().size();
  partials_.resize(starts_.back());
  adjoints_.assign(graph.size(), 0.0);
  adjoints_.back() = 1.0;
  for (std::size_t i = graph.size(); i-- > 0;) {
    if (!std::isfinite(adjoints_[i])) return false;
    double* partial = partials_.data() + starts_[i];
    find_partials(graph[i], values_[i], partial);
    for (const Term& term : graph[i].terms()) adjoints_[term.variable] += adjoints_[i] * *partial++;
  }
  return true;
}

void Sweep::second_partials(const Graph& graph, int node, std::vector<double>& triangle) {
  if (graph[node].operation != Operation::product) {
    const double first = *partials(node);
    return triangle.assign(1, graph[node].operation == Operation::exp ? first : -first * first);
  }
  raise_factors(graph[node]);
  triangle.resize(powers_.size() * (powers_.size() + 1) / 2);
  double later = 1.0;
  for (std::size_t k = powers_.size(); k-- > 0; later *= powers_[k].value) {
    double* row = triangle.data() + k * (k + 1) / 2;
    row[k] = powers_[k].others * powers_[k].second * later;
    double between = powers_[k].first * later;
    for (std::size_t l = k; l-- > 0; between *= powers_[l].value)
      row[l] = powers_[l].others * powers_[l].first * between;
  }
}

// Calls visit(second partial, place in variables_, place in variables_) for each product that falls
// in the lower triangle.
template <class Visitor>
void HessianPattern::for_each_product(const Node& node, const Visitor& visit) const {
  const std::vector<Term>& arguments = node.terms();
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    const bool is_linear = node.operation == Operation::product && arguments[k].coefficient == 1.0;
    for (std::size_t l = 0; l < arguments.size(); ++l) {
      if (l == k && is_linear) continue;
      const std::size_t partial = std::max(k, l) * (std::max(k, l) + 1) / 2 + std::min(k, l);
      const int u = arguments[k].variable;
      const int v = arguments[l].variable;
      for (std::size_t p = starts_[u]; p < starts_[u + 1]; ++p) {
        for (std::size_t q = starts_[v]; q < starts_[v + 1] && variables_[q] <= variables_[p]; ++q)
          visit(partial, p, q);
      }
    }
  }
}

HessianPattern::HessianPattern(const Graph& graph) {
  const auto check_size = [](std::size_t size) {
    if (size <= file_limit::hessian_products) return;
    throw ProblemError("the Hessian of an expression takes more than the limit of " +
                       std::to_string(file_limit::hessian_products) + " products");
  };
  std::vector<bool> is_needed(graph.size());
  for (std::size_t i = graph.size(); i-- > 0;) {
    if (!is_needed[i] && !is_curved(graph[i])) continue;
    for (const Term& term : graph[i].terms()) is_needed[term.variable] = true;
  }
  std::vector<int> own;
  for (int i = 0; i < std::ssize(graph); ++i) {
    own.assign(is_needed[i] && graph[i].operation == Operation::variable, i);
    for (const Term& term : graph[i].terms()) {
      if (!is_needed[i]) break;
      own.insert(own.end(), variables_.begin() + starts_[term.variable],
                 variables_.begin() + starts_[term.variable + 1]);
    }
    std::ranges::sort(own);
    variables_.insert(variables_.end(), own.begin(), std::unique(own.begin(), own.end()));
    starts_.push_back(variables_.size());
    check_size(variables_.size());
  }

  const auto for_each_place = [&](const auto& visit) {
    for (const Node& node : graph) {
      if (!is_curved(node)) continue;
      for_each_product(node, [&](std::size_t, std::size_t p, std::size_t q) {
        visit(std::pair(variables_[p], variables_[q]));
      });
    }
  };
  std::size_t count = 0;
  for_each_place([&](std::pair<int, int>) { check_size(++count); });
  std::vector<std::pair<int, int>> places;
  places.reserve(count);
  for_each_place([&](std::pair<int, int> place) { places.push_back(place); });
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  for (const auto& [row, column] : places) entries_.push_back({row, column, 0.0});
  for_each_place([&](std::pair<int, int> place) {
    slots_.push_back(static_cast<int>(std::ranges::lower_bound(places, place) - places.begin()));
  });
}

std::size_t HessianPattern::append_zeros(std::vector<Triplet>& entries) const {
  entries.insert(entries.end(), entries_.begin(), entries_.end());
  return entries.size() - entries_.size();
}

void HessianPattern::find_gradients(const Graph& graph, const Sweep& sweep,
                                    std::vector<double>& gradients) const {
  thread_local std::vector<std::size_t> places;
  places.resize(graph.size());
  gradients.assign(variables_.size(), 0.0);
  for (int i = 0; i < std::ssize(graph); ++i) {
    if (starts_[i] == starts_[i + 1]) continue;
    if (graph[i].operation == Operation::variable) gradients[starts_[i]] = 1.0;
    for (std::size_t p = starts_[i]; p < starts_[i + 1]; ++p) places[variables_[p]] = p;
    const double* partial = sweep.partials(i);
    for (const Term& term : graph[i].terms()) {
      for (std::size_t p = starts_[term.variable]; p < starts_[term.variable + 1]; ++p)
        gradients[places[variables_[p]]] += *partial * gradients[p];
      ++partial;
    }
  }
}

void HessianPattern::add(const Graph& graph, Sweep& sweep, double weight, Triplet* entries) const {
  thread_local std::vector<double> gradients;
  thread_local std::vector<double> triangle;
  find_gradients(graph, sweep, gradients);
  const int* slot = slots_.data();
  for (int i = 0; i < std::ssize(graph); ++i) {
    if (!is_curved(graph[i])) continue;
    sweep.second_partials(graph, i, triangle);
    const double scale = weight * sweep.adjoints()[i];
    for_each_product(graph[i], [&](std::size_t partial, std::size_t p, std::size_t q) {
      entries[*slot++].value += scale * triangle[partial] * gradients[p] * gradients[q];
    });
  }
}

}  // namespace kelley::expression
