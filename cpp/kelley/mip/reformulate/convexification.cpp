#include "kelley/mip/reformulate/convexification.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "kelley/barrier/barrier.hpp"
#include "kelley/mip/domain.hpp"
#include "kelley/mip/implications.hpp"
#include "kelley/mip/reformulate/separable_part.hpp"
#include "kelley/mip/tolerances.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/expression/polynomial.hpp"
#include "kelley/model/quadratic.hpp"

namespace kelley {
namespace {

using expression::AffineForm;
using expression::Polynomial;

// The perspective relaxation only chooses the slopes, and any slope is valid.
constexpr double rough_gap = 1e-5;
// A smaller fraction of its diagonal entry is not worth a term.
constexpr double min_fraction = 1e-3;
// In units of the largest switched value. A steeper slope would cost the quadratic its digits.
constexpr double steepest_slope = 100.0;
// The diagonal is chosen so many times, each time with what the relaxations so far have shown.
constexpr int max_diagonals = 3;
// Cuts follow the rest of a quadratic cheaply if that has no more than this fraction of its trace.
constexpr double max_trace_left = 0.25;
// What all entries weigh together whatever their gains, since other nodes gain from other entries.
constexpr double even_weight = 0.1;

// d y^2 within a function, where y is zero unless the literal is true.
struct Term {
  int function;
  int variable;
  int literal;
  double weight;
  double slope = 0.0;

  bool is_binary() const { return variable == variable_of(literal); }
  AffineForm value() const { return {{{variable, 1.0}}, 0.0}; }
  AffineForm on() const {
    return {{{variable_of(literal), value_of(literal) ? 1.0 : -1.0}},
            value_of(literal) ? 0.0 : 1.0};
  }
};

// For each variable, a literal without which it is zero, or -1.
std::vector<int> find_switches(const Model& model, Domain& domain) {
  std::vector<int> switches(model.variable_count(), -1);
  domain.commit();
  for (const int j : model.integers) {
    if (domain.lower()[j] != 0.0 || domain.upper()[j] != 1.0) continue;
    switches[j] = literal_of(j, true);
    for (const bool value : {false, true}) {
      const bool holds = domain.restrict(j, value, value) && domain.propagate();
      for (const Domain::Change& change : domain.changes_since(0)) {
        const int k = change.variable;
        const bool is_off = holds && domain.is_fixed(k) && domain.lower()[k] == 0.0;
        if (is_off && (switches[k] < 0 || (!value && !value_of(switches[k]))))
          switches[k] = literal_of(j, !value);
      }
      domain.undo(0);
    }
  }
  return switches;
}

// The square of a binary may as well grow, which can make a singular Q definite. The entries of the
// binaries may then be negative. Empty unless the diagonal is a gain on the whole.
Vector find_part_of_singular(DenseMatrix q, const Vector& weights, std::span<const int> chosen,
                             std::span<const int> binaries, Monitor& monitor) {
  if (binaries.empty()) return {};
  for (const int i : binaries) q(i, i) *= 2.0;
  Vector diagonal = find_separable_part(q, weights, monitor);
  if (diagonal.empty()) return {};
  for (const int i : binaries) diagonal[i] -= q(i, i) *= 0.5;
  double gain = 0.0;
  for (const int i : chosen) gain += diagonal[i] / q(i, i);
  return gain > 0.0 ? diagonal : Vector();
}

// Each chosen entry counts the same, and more by its part in the gains.
Vector weigh_entries(const DenseMatrix& q, std::span<const int> variables,
                     std::span<const int> chosen, const Vector& gains) {
  double total = 0.0;
  for (const int i : chosen) total += gains[variables[i]] * q(i, i);
  Vector weights(q.rows());
  for (const int i : chosen) {
    weights[i] = even_weight / static_cast<double>(chosen.size());
    if (total > 0.0) weights[i] += gains[variables[i]] * q(i, i) / total;
  }
  return weights;
}

std::vector<Term> find_terms(const Model& model, const std::vector<int>& switches,
                             const Vector& gains, Monitor& monitor) {
  std::vector<Term> terms;
  for (int f = model.first_function(); f < model.constraint_count(); ++f) {
    if (model.function(f).as_quadratic() == nullptr) continue;
    const auto& quadratic = *model.function(f).as_quadratic();
    if (quadratic.right_side() == infinity) continue;
    std::vector<int> places(quadratic.support_size(), -1);
    std::vector<int> curved;
    std::vector<int> chosen;
    for (int k = 0; k < quadratic.support_size(); ++k) {
      if (!(quadratic.form().diagonal()[k] > 0.0)) continue;
      places[k] = static_cast<int>(curved.size());
      curved.push_back(quadratic.support()[k]);
      if (switches[curved.back()] >= 0) chosen.push_back(places[k]);
    }
    if (chosen.empty()) continue;
    DenseMatrix q(static_cast<int>(curved.size()), static_cast<int>(curved.size()));
    quadratic.form().for_each_entry([&](int i, int j, double entry) {
      if (places[i] >= 0 && places[j] >= 0) q(places[i], places[j]) = entry;
    });
    const Vector weights = weigh_entries(q, curved, chosen, gains);
    Vector diagonal = find_separable_part(q, weights, monitor);
    if (diagonal.empty()) {
      std::vector<int> binaries = chosen;
      std::erase_if(binaries, [&](int i) { return variable_of(switches[curved[i]]) != curved[i]; });
      diagonal = find_part_of_singular(q, weights, chosen, binaries, monitor);
    }
    for (int i = 0; i < diagonal.size(); ++i) {
      if (diagonal[i] < 0.0 || diagonal[i] > min_fraction * q(i, i))
        terms.push_back({f, curved[i], switches[curved[i]], 0.5 * diagonal[i]});
    }
  }
  return terms;
}

// The model with its quadratics less the terms, each of which `replace` makes up for.
template <class Replacer>
Model rewritten(Model model, const std::vector<Term>& terms, const Replacer& replace) {
  std::map<int, Polynomial> changes;
  for (const Term& term : terms) {
    Polynomial& change = changes[term.function];
    change.add_product(-term.weight, term.value(), term.value());
    if (term.is_binary()) {
      change.affine.add(term.weight, term.value());
    } else {
      replace(term, change, model);
    }
  }
  for (auto& [f, polynomial] : changes) {
    const auto& quadratic = *model.function(f).as_quadratic();
    const std::vector<int>& support = quadratic.support();
    quadratic.form().for_each_entry([&](int i, int j, double entry) {
      if (i <= j)
        polynomial.products.push_back({support[i], support[j], (i < j ? 1.0 : 0.5) * entry});
    });
    for (int k = 0; k < quadratic.support_size(); ++k)
      polynomial.affine.terms.push_back({support[k], quadratic.linear()[k]});
    polynomial.affine.constant -= quadratic.right_side();
    if (f == objective_index) {
      for (const auto& [j, value] : std::exchange(polynomial.affine.terms, {}))
        model.cost[j] += value;
      model.offset += std::exchange(polynomial.affine.constant, 0.0);
    }
    polynomial.combine();
    (f == objective_index ? model.curved_objective : model.constraints[f]) =
        expression::make_quadratic(polynomial);
  }
  model.measure();
  return model;
}

// A new variable t stands for y^2 / s, by the cone |(2y, t - s)| <= t + s.
void add_perspective(const Term& term, Polynomial& change, Model& model) {
  const AffineForm above{{{model.variable_count(), 1.0}}, 0.0};
  model.cost.push_back(0.0);
  model.lower.push_back(-infinity);
  model.upper.push_back(infinity);
  model.rows.make_sparse().columns = model.variable_count();
  change.affine.add(term.weight, above);
  AffineForm sum = term.on();
  AffineForm difference = term.on().times(-1.0);
  sum.add(1.0, above);
  difference.add(1.0, above);
  const AffineForm members[] = {term.value().times(2.0), difference};
  model.constraints.push_back(expression::make_cone(members, sum));
}

// Solves the perspective relaxation. Its cones' multipliers give the slopes, even where y and s are
// zero. Returns false if it has none, and leaves the solution empty if no term needs one.
bool choose_slopes(Model model, std::vector<Term>& terms, Monitor& monitor, Solution& solution) {
  std::vector<Term*> owners(model.constraint_count(), nullptr);
  for (Term& term : terms) {
    if (!term.is_binary()) owners.push_back(&term);
  }
  if (std::ssize(owners) == model.constraint_count()) return true;
  model.rows = Matrix(model.rows.to_sparse());
  model.integers.clear();
  model.maximize = false;
  model.variable_names.clear();
  model.constraint_names.clear();
  Settings wanted;
  wanted.gap = rough_gap;
  const Settings settings = monitor.nested_settings(wanted);
  Monitor inner(settings);
  solve_by_barrier(rewritten(std::move(model), terms, add_perspective), settings, inner, solution);
  if (!solution.has_duals() || solution.x.empty()) return false;
  double steepest = 0.0;
  for (const Term* term : owners) {
    if (term != nullptr)
      steepest = std::max(steepest, steepest_slope * std::abs(solution.x[term->variable]));
  }
  for (const Tangent& tangent : solution.multipliers.tangents) {
    if (tangent.function < 0 || owners[tangent.function] == nullptr) continue;
    const double slope = tangent.anchor[0] / (1.0 - tangent.anchor[1]);
    if (std::isfinite(slope))
      owners[tangent.function]->slope = std::clamp(slope, -steepest, steepest);
  }
  return true;
}

// A unit more of a term's weight raises the relaxation by y^2 / s - y^2. The gains add up over the
// diagonals, since each one alone would only move the relaxation's point to other variables.
void add_gains(const std::vector<Term>& terms, const Vector& x, Vector& gains) {
  for (const Term& term : terms) {
    const double on = indicator_of(term.literal).at(x);
    const double square = x[term.variable] * x[term.variable];
    if (on > tolerance::integrality && on < 1.0) gains[term.variable] += square / on - square;
  }
}

// The terms of the diagonal whose relaxation is highest, with their slopes.
std::vector<Term> choose_terms(const Model& model, const std::vector<int>& switches,
                               Monitor& monitor) {
  std::vector<Term> best;
  double best_bound = -infinity;
  Vector gains(model.variable_count());
  for (int count = 0; count < max_diagonals; ++count) {
    std::vector<Term> terms = find_terms(model, switches, gains, monitor);
    Solution relaxed;
    if (terms.empty() || !choose_slopes(model, terms, monitor, relaxed)) break;
    if (relaxed.x.empty()) return terms;
    add_gains(terms, relaxed.x, gains);
    if (best.empty() || relaxed.bound > best_bound) best = std::move(terms);
    best_bound = std::max(best_bound, relaxed.bound);
  }
  return best;
}

double trace_of(const ConvexFunction& quadratic) {
  const Vector& diagonal = quadratic.as_quadratic()->form().diagonal();
  return std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
}

void add_projection(const Term& term, Polynomial& change, Model& /*model*/) {
  AffineForm rest = term.value();
  rest.add(-term.slope, term.on());
  change.add_product(term.weight, rest, rest);
  change.affine.add(2.0 * term.weight * term.slope, term.value());
  change.affine.add(-term.weight * term.slope * term.slope, term.on());
}

SquareRoots separate_squares(const Model& model, const std::vector<Term>& terms) {
  if (std::ranges::any_of(terms, &Term::is_binary)) return {};
  const Model rest = rewritten(model, terms, [](const Term&, Polynomial&, Model&) {});
  SquareRoots roots;
  for (const Term& term : terms) {
    const auto [found, is_new] = roots.try_emplace(&model.function(term.function));
    if (is_new) {
      const ConvexFunction& left = rest.function(term.function);
      if (!(trace_of(left) <= max_trace_left * trace_of(*found->first))) return {};
      found->second = square_roots_of(left);
    }
    found->second.push_back(LinearForm::of_variable(term.variable, std::sqrt(2.0 * term.weight)));
  }
  return roots;
}

}  // namespace

std::optional<Convexification> convexify(const Model& model, double feasibility, Monitor& monitor) {
  Domain domain;
  if (!domain.start(model, feasibility)) return std::nullopt;
  domain.add_rows(model);
  if (!domain.propagate()) return std::nullopt;
  const std::vector<Term> terms = choose_terms(model, find_switches(model, domain), monitor);
  if (terms.empty()) return std::nullopt;
  return Convexification{rewritten(model, terms, add_projection), separate_squares(model, terms)};
}

}  // namespace kelley
