// The derivatives of expressions against differences, and their sums against their terms.
#include <random>

#include "check.hpp"
#include "kelley/io/convexity/recognition.hpp"

namespace {

using namespace kelley;
using namespace kelley::expression;
using testing::check;
using testing::check_near;

// Variable 1 is left out, so that local and global indices differ.
constexpr int variables = 5;
const std::vector<Interval> box(variables, {0.0, 9.0});

AffineForm sum(std::initializer_list<AffineForm> parts) {
  AffineForm total;
  for (const AffineForm& part : parts) total.add(1.0, part);
  total.combine();
  return total;
}

std::vector<AffineForm> convex_terms(Algebra& algebra) {
  const AffineForm x{{{0, 1.0}}, 0.0};
  const AffineForm y{{{2, 1.0}, {3, 0.5}}, 0.0};
  const AffineForm t{{{4, 0.9}}, 0.1};
  const AffineForm ratio = algebra.multiply({{y, 1.0}, {t, -1.0}});
  return {
      algebra.log(sum({algebra.exp(x), algebra.exp(y.times(-2.0))})),
      algebra.multiply({{x, 0.2}, {y, 0.3}, {t, 0.4}}).times(-1.0),
      algebra.multiply({{x, 3.5}, {y, -1.0}, {t, -0.5}}),
      algebra.multiply({{t, 1.0}, {algebra.log(sum({ratio, {{}, 1.0}})), 1.0}}).times(-3.0),
      algebra.multiply({{y, 1.0}, {algebra.log(y), 1.0}}),
      algebra.multiply({{sum({x, t.times(-1.0)}), 2.0}}),
      algebra.multiply({{sum({x, t.times(-1.0)}), 4.0}}),
  };
}

void check_derivatives(const ConvexFunction& function, const Vector& x) {
  constexpr double step = 1e-6;
  const int size = function.support_size();
  Vector gradient(size);
  Vector ahead(size);
  Vector behind(size);
  DenseMatrix hessian(variables, variables);
  check_near(function.linearize(x, gradient.data()), function.value(x), 1e-14);
  function.add_curvature(x, 2.0, hessian);
  for (int k = 0; k < size; ++k) {
    const int j = function.support()[k];
    Vector moved = x;
    moved[j] = x[j] + step;
    const double rise = function.linearize(moved, ahead.data());
    moved[j] = x[j] - step;
    check_near((rise - function.linearize(moved, behind.data())) / (2 * step), gradient[k], 1e-6);
    for (int l = 0; l < size; ++l)
      check_near((ahead[l] - behind[l]) / step, hessian(j, function.support()[l]), 1e-6);
  }
}

void check_sum(const ConvexFunction& function, const Vector& x, std::size_t terms) {
  const ConvexSum parts = function.as_sum().value_or(ConvexSum{});
  check(parts.terms.size() == terms);
  double total = parts.constant;
  for (int k = 0; k < function.support_size(); ++k)
    total += parts.linear[k] * x[function.support()[k]];
  for (const auto& term : parts.terms) {
    total += term->value(x);
    check_derivatives(*term, x);
  }
  check_near(total, function.value(x), 1e-12);
}

// At the edge of its domain a geometric mean has no gradient, and the cut must still be true.
void check_edge(Algebra& algebra) {
  const AffineForm mean = algebra.multiply({{{{{0, 1.0}}}, 0.5}, {{{{2, 1.0}}}, 0.5}});
  const auto function = recognise_function(algebra, mean.times(-1.0), box, "mean");
  Vector gradient(2);
  check(function->linearize(Vector(variables), gradient.data()) == 0.0);
  check(gradient[0] * gradient[1] >= 0.25 - 1e-12);
  const Vector outside(variables, -1.0);
  check(function->value(outside) == infinity);
  std::vector<Triplet> entries;
  function->append_curvature(outside, 1.0, entries);
  check(entries.size() == 3);
}

}  // namespace

int main() {
  Algebra algebra(box);
  const std::vector<AffineForm> terms = convex_terms(algebra);
  AffineForm total{{{3, -2.0}}, 1.0};
  for (const AffineForm& term : terms) total = sum({total, term});
  const auto function = recognise_function(algebra, total, box, "total");
  check(!function->is_assumed_convex());

  std::mt19937 random;
  Vector x(variables);
  for (int round = 0; round < 50; ++round) {
    for (double& entry : x) entry = std::uniform_real_distribution(0.5, 2.0)(random);
    check_derivatives(*function, x);
    check_sum(*function, x, terms.size());
  }
  check_sum(*recognise_function(algebra, sum({terms[0], {{{3, 1.0}}}}), box, "one"), x, 1);
  check(!recognise_function(algebra, terms[0], box, "alone")->as_sum());
  check_edge(algebra);
}
