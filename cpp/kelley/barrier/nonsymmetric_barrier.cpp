#include "kelley/barrier/nonsymmetric_barrier.hpp"

#include <cmath>

namespace kelley::barrier {
namespace {

constexpr int max_root_steps = 100;
constexpr double unit_roundoff = 2e-16;

// Newton's method from zero, for a function whose bend keeps every step short of the root.
// `step_at` gives minus the value over the slope.
template <class Step>
double climb_to_root(const Step& step_at) {
  double root = 0.0;
  for (int round = 0; round < max_root_steps; ++round) {
    const double step = step_at(root);
    root += step;
    if (!(step > std::sqrt(unit_roundoff) * root)) break;
  }
  return root;
}

}  // namespace

Decomposition Decomposition::of_factors(std::span<Triple> factors) {
  constexpr std::array<Triple, 3> identity = {{{1.0, 0.0, 0.0}, {0.0, 1.0, 0.0}, {0.0, 0.0, 1.0}}};
  Decomposition result{identity, identity, {}};
  const auto entry = [&](int i, int j) {
    double sum = 0.0;
    for (const Triple& factor : factors) sum += factor[i] * factor[j];
    return sum;
  };
  std::array order = {0, 1, 2};
  for (int step = 0; step < 3; ++step) {
    for (int k = step; k < 3; ++k) {
      result.values[order[k]] = entry(order[k], order[k]);
      if (result.values[order[k]] > result.values[order[step]]) std::swap(order[k], order[step]);
    }
    const int pivot = order[step];
    for (int k = step + 1; k < 3; ++k) {
      const int j = order[k];
      const double multiple = result.vectors[pivot][j] = entry(pivot, j) / result.values[pivot];
      for (Triple& factor : factors) factor[j] -= multiple * factor[pivot];
      result.duals[j] = add(result.duals[j], -multiple, result.duals[pivot]);
    }
  }
  return result;
}

Decomposition Decomposition::inverse() const {
  return {duals, vectors, {1.0 / values[0], 1.0 / values[1], 1.0 / values[2]}};
}

Triple Decomposition::times(const Triple& x) const {
  Triple result = {};
  for (int i = 0; i < 3; ++i) result = add(result, values[i] * dot(vectors[i], x), vectors[i]);
  return result;
}

NonsymmetricBarrier::NonsymmetricBarrier(const ConeShape& shape, const Triple& s)
    : shape_(shape),
      s_(s),
      height_(shape.height(s[0], s[1])),
      log_weights_{1.0 - shape.exponent(), shape.is_exponential() ? 1.0 : shape.exponent()} {}

template <class Visitor>
void NonsymmetricBarrier::for_each_side(const Visitor& visit) const {
  visit(height_.value - s_[2], Triple{height_.by_u, height_.by_v, -1.0});
  if (!shape_.is_exponential())
    visit(height_.value + s_[2], Triple{height_.by_u, height_.by_v, 1.0});
}

bool NonsymmetricBarrier::is_inside() const {
  bool inside = s_[0] > 0.0 && s_[1] > 0.0;
  for_each_side([&](double room, const Triple&) { inside = inside && room > 0.0; });
  return inside;
}

Triple NonsymmetricBarrier::shadow() const {
  Triple z = {log_weights_[0] / s_[0], log_weights_[1] / s_[1], 0.0};
  for_each_side([&](double room, const Triple& slope) { z = add(z, 1.0 / room, slope); });
  return z;
}

Decomposition NonsymmetricBarrier::hessian() const {
  std::array<Triple, 5> factors = {};
  factors[0][0] = std::sqrt(log_weights_[0]) / s_[0];
  factors[1][1] = std::sqrt(log_weights_[1]) / s_[1];
  int count = 2;
  double bend = 0.0;
  for_each_side([&](double room, const Triple& slope) {
    factors[count++] = scaled(1.0 / room, slope);
    bend += height_.bend / room;
  });
  factors[count++] = scaled(std::sqrt(bend), {1.0 / s_[0], -1.0 / s_[1], 0.0});
  return Decomposition::of_factors(std::span(factors).first(count));
}

Triple NonsymmetricBarrier::third(const Triple& a, const Triple& b) const {
  const auto [u, v, w] = s_;
  const Triple k = {1.0 / u, -1.0 / v, 0.0};
  const double ka = dot(k, a);
  const double kb = dot(k, b);
  // The height's third derivative is -bend times this: the bend is u, or a multiple of the height.
  const double power = shape_.is_exponential() ? 1.0 : shape_.exponent();
  const Triple twist = {(power * ka * kb - (a[0] * kb + b[0] * ka) / u) / u,
                        ((1.0 - power) * ka * kb + (a[1] * kb + b[1] * ka) / v) / v, 0.0};
  Triple result = {-log_weights_[0] * (a[0] / u) * (b[0] / u) / u,
                   -log_weights_[1] * (a[1] / v) * (b[1] / v) / v, 0.0};
  for_each_side([&](double room, const Triple& slope) {
    const double along_a = dot(slope, a) / room;
    const double along_b = dot(slope, b) / room;
    const double bend = 0.5 * height_.bend / room;
    result = add(result, -(along_a * along_b + bend * ka * kb) / room, slope);
    result = add(result, -bend * (along_a * kb + along_b * ka), k);
    result = add(result, bend, twist);
  });
  return result;
}

double NonsymmetricBarrier::dual_margin(const ConeShape& shape, const Triple& z) {
  if (shape.is_exponential()) {
    return z[2] < 0.0 && z[1] > 0.0 ? 1.0 - z[0] / z[2] + std::log(-z[1] / z[2]) : 0.0;
  }
  if (!(z[0] > 0.0 && z[1] > 0.0)) return 0.0;
  const double a = shape.exponent();
  return 2.0 * (a * std::log(z[0] / (a * std::abs(z[2]))) +
                (1.0 - a) * std::log(z[1] / ((1.0 - a) * std::abs(z[2]))));
}

// In both cones shadow(s) = z comes down to one equation in one unknown, whose constant term is the
// dual margin.
std::optional<Triple> NonsymmetricBarrier::point_of_shadow(const ConeShape& shape,
                                                           const Triple& z) {
  const double margin = dual_margin(shape, z);
  if (!(margin > 0.0)) return std::nullopt;
  if (shape.is_exponential()) {
    const double room = -1.0 / z[2];
    // p = room / u.
    const double p = climb_to_root(
        [&](double at) { return (margin - at - std::log1p(at)) * (1.0 + at) / (2.0 + at); });
    const double u = room / p;
    const double v = (1.0 + 1.0 / p) / z[1];
    return Triple{u, v, shape.height(u, v).value - room};
  }
  const double a = shape.exponent();
  const double b = 1.0 - a;
  // r = 1 / p, where p = -z[2] w. It is about exp(margin), and p is rounding error before long.
  const double left = (1.0 + a) / a;
  const double right = (1.0 + b) / b;
  const bool is_level = margin > -2.0 * std::log(unit_roundoff);
  const double p =
      is_level ? 0.0 : 1.0 / climb_to_root([&](double r) {
                         const double value = 0.5 * (margin + std::log1p(2.0 * r)) -
                                              a * std::log1p(left * r) - b * std::log1p(right * r);
                         return value / (a * left / (1.0 + left * r) +
                                         b * right / (1.0 + right * r) - 1.0 / (1.0 + 2.0 * r));
                       });
  return Triple{(a * p + 1.0 + a) / z[0], (b * p + 1.0 + b) / z[1], is_level ? 0.0 : -p / z[2]};
}

}  // namespace kelley::barrier
