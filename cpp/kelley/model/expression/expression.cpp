#include "kelley/model/expression/expression.hpp"

#include <cmath>
#include <random>

#include "kelley/linalg/products.hpp"
#include "kelley/model/drift.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::expression {
namespace {

// (x - c)^2, multiplied out, is rounded like c^2. Up to here that stays near 1e-9.
constexpr double largest_expanded_square = 1e7;
constexpr int probe_rounds = 120;

Sweep& thread_sweep() {
  thread_local Sweep sweep;
  return sweep;
}

// The directions in which a node may move along a ray, from any point of the domain.
struct Trend {
  bool may_rise = false;
  bool may_fall = false;

  void include(Trend other, bool is_increasing) {
    may_rise |= is_increasing ? other.may_rise : other.may_fall;
    may_fall |= is_increasing ? other.may_fall : other.may_rise;
  }
};

}  // namespace

Expression::Expression(std::vector<int> support, Graph graph, std::optional<Assumption> assumption)
    : ConvexFunction(Kind::expression),
      graph_(std::move(graph)),
      assumption_(std::move(assumption)) {
  support_ = std::move(support);
  check_graph();
  size_ = 0.0;
  for (const Term& term : graph_.back().terms())
    size_ = std::max(size_, std::abs(term.coefficient));
  if (size_ == 0.0) size_ = 1.0;
}

void Expression::check_graph() const {
  bool is_valid = std::ssize(graph_) > support_size() &&
                  graph_.back().operation == Operation::sum &&
                  (!assumption_ || assumption_->box.size() == support_.size());
  for (int i = 0; i < std::ssize(graph_); ++i) {
    const Node& node = graph_[i];
    is_valid &= node.operation < Operation::power &&
                (node.operation == Operation::variable) == (i < support_size());
    is_valid &= node.operation <= Operation::sum || !node.terms().empty();
    is_valid &= node.operation != Operation::product || node.branches.size() == node.terms().size();
    for (const Term& term : node.terms()) is_valid &= term.variable >= 0 && term.variable < i;
  }
  if (!is_valid) throw ProblemError("the graph of an expression is malformed");
}

std::span<const double> Expression::nearest_in_box(const Vector& local) const {
  if (!assumption_) return local;
  thread_local Vector nearest;
  nearest = local;
  for (int k = 0; k < support_size(); ++k)
    nearest[k] = std::min(std::max(local[k], assumption_->box[k].lower), assumption_->box[k].upper);
  return nearest;
}

double Expression::value(const Vector& x) const {
  if (assumption_) return ConvexFunction::value(x);
  return thread_sweep().evaluate(graph_, restrict(x).data());
}

double Expression::linearize(const Vector& x, double* gradient) const {
  return linearize_locally(restrict(x), gradient);
}

double Expression::linearize_locally(const Vector& local, double* gradient) const {
  Sweep& sweep = thread_sweep();
  const std::span<const double> point = nearest_in_box(local);
  double result = sweep.evaluate(graph_, point.data());
  if (result == infinity || !sweep.differentiate(graph_)) return infinity;
  const std::span<const double> slopes(sweep.adjoints().data(), support_.size());
  std::fill(std::ranges::copy(slopes, gradient).out, gradient + padded(support_size()), 0.0);
  if (!assumption_) return result;
  record_.add({Vector(point), Vector(slopes), result, sweep.magnitude(graph_)}, assumption_->name,
              support_);
  for (int k = 0; k < support_size(); ++k) result += slopes[k] * (local[k] - point[k]);
  return result;
}

double Expression::minorant(const Vector& anchor, double* gradient) const {
  const double at_anchor = linearize_locally(anchor, gradient);
  return std::isfinite(at_anchor) ? at_anchor - dot(anchor, gradient) : -infinity;
}

// The gradient is uncertain by the rounding of its own terms, and by that of the anchor times the
// curvature.
double Expression::add_minorant_terms(const Vector& anchor, double weight, double* terms) const {
  std::vector<Triplet> curvature;
  if (!append_local_curvature(anchor, weight, curvature)) return 0.0;
  for (const auto& [i, j, entry] : curvature) {
    terms[i] += std::abs(entry * anchor[j]);
    if (i != j) terms[j] += std::abs(entry * anchor[i]);
  }
  const std::vector<double> slopes = thread_sweep().adjoint_magnitudes(graph_);
  double constant = thread_sweep().magnitude(graph_);
  for (int k = 0; k < support_size(); ++k) {
    terms[k] += weight * slopes[k];
    constant += slopes[k] * std::abs(anchor[k]);
  }
  return weight * constant;
}

void Expression::append_curvature(const Vector& x, double weight,
                                  std::vector<Triplet>& entries) const {
  append_local_curvature(restrict(x), weight, entries);
}

bool Expression::append_local_curvature(const Vector& local, double weight,
                                        std::vector<Triplet>& entries) const {
  std::call_once(has_pattern_, [&] { pattern_ = std::make_unique<HessianPattern>(graph_); });
  const std::size_t first = pattern_->append_zeros(entries);
  Sweep& sweep = thread_sweep();
  const bool is_defined = sweep.evaluate(graph_, nearest_in_box(local).data()) < infinity &&
                          sweep.differentiate(graph_);
  if (is_defined) pattern_->add(graph_, sweep, weight, entries.data() + first);
  return is_defined;
}

// Each round takes a point at one of several distances from the origin, or anywhere between finite
// bounds. It then moves one or two of its entries, since in many dimensions curvature elsewhere
// hides a bad direction.
void Expression::probe() const {
  if (!assumption_) return;
  std::mt19937 random;  // NOLINT(bugprone-random-generator-seed): results must repeat
  Vector point(support_size());
  Vector gradient(support_size());
  for (int round = 0; round < probe_rounds; ++round) {
    const int decade = round % 5;
    const double reach = std::pow(10.0, decade - 1);
    const auto draw = [&](std::size_t k) {
      const auto [lower, upper] = assumption_->box[k];
      const double center = std::min(std::max(0.0, lower), upper);
      const bool is_anywhere = decade == 4 && upper - lower < infinity;
      const double radius = is_anywhere ? upper - lower : reach * std::max(1.0, std::abs(center));
      const double fraction = static_cast<double>(random()) / std::mt19937::max();
      point[k] =
          std::lerp(std::max(lower, center - radius), std::min(upper, center + radius), fraction);
    };
    for (int k = 0; k < support_size(); ++k) draw(k);
    for (int move = 0; move < 4; ++move) {
      linearize_locally(point, gradient.data());
      draw(random() % support_.size());
    }
  }
  record_.clear();
}

bool Expression::recedes(const Vector& direction) const {
  const Vector& local = restrict(direction);
  std::vector<Trend> trends(graph_.size());
  for (int k = 0; k < support_size(); ++k) trends[k] = {local[k] > 0.0, local[k] < 0.0};
  for (std::size_t i = support_.size(); i < graph_.size(); ++i) {
    const Node& node = graph_[i];
    Drift drift;
    for (std::size_t k = 0; k < node.terms().size(); ++k) {
      const auto [argument, coefficient] = node.terms()[k];
      const Trend trend = trends[argument];
      if (node.operation == Operation::sum && argument < support_size()) {
        drift.add(coefficient * local[argument]);
        continue;
      }
      const bool is_product = node.operation == Operation::product;
      const bool has_edge =
          node.operation == Operation::log || (is_product && node.branches[k] == Branch::undefined);
      if (has_edge && trend.may_fall) return false;
      trends[i].include(trend, coefficient > 0.0);
      const bool is_signed = is_product && std::ranges::count(node.branches, Branch::natural) > 0;
      if (is_signed || node.operation == Operation::abs)
        trends[i].include(trend, coefficient < 0.0);
    }
    trends[i].include({drift.rises(), drift.falls()}, true);
  }
  return !trends.back().may_rise;
}

std::optional<ConvexSum> Expression::as_sum() const {
  AffineForm affine;
  const std::vector<Term> curved = split_affine(graph_, graph_.back().arguments, affine);
  if (assumption_ || curved.empty() || (curved.size() == 1 && affine.terms.empty()))
    return std::nullopt;
  ConvexSum sum{{}, Vector(support_size()), affine.constant};
  for (const Term& term : affine.terms) sum.linear[term.variable] = term.coefficient;
  for (const Term& term : curved) sum.terms.push_back(make_term(term));
  return sum;
}

std::shared_ptr<ConvexFunction> Expression::make_term(const Term& term) const {
  const AffineForm form{{term}, 0.0};
  std::shared_ptr<ConvexFunction> function;
  if (!loses_digits_as_polynomial(graph_, form)) {
    if (const auto polynomial = as_polynomial(graph_, form)) function = make_quadratic(*polynomial);
  }
  std::vector<int> support;
  if (function) {
    support = function->support();
  } else {
    Graph part = extract(graph_, form, support);
    function = std::make_shared<Expression>(support, std::move(part), std::nullopt);
  }
  for (int& variable : support) variable = support_[variable];
  function->set_support(std::move(support));
  return function;
}

bool loses_digits_as_polynomial(const Graph& graph, const AffineForm& form) {
  return std::ranges::any_of(form.terms, [&](const Term& term) {
    if (!is_quadratic(graph, term.variable)) return false;
    const double shift = graph[graph[term.variable].argument()].arguments.constant;
    return std::abs(term.coefficient) * shift * shift > largest_expanded_square;
  });
}

}  // namespace kelley::expression
