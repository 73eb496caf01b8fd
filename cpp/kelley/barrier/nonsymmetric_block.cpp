#include "kelley/barrier/nonsymmetric_block.hpp"

#include <cmath>

namespace kelley::barrier {
namespace {

// The complementarity that the shadows imply may not fall below this fraction of the average.
constexpr double min_shadow_centrality = 1e-2;
// Closer to the path than this, the two conditions on H are one, and the Hessian meets it.
constexpr double min_deviation = 1e-9;
// The boundary is found by shortening the step, first gently since most steps are nearly right.
constexpr double first_shortening = 0.01;
constexpr double largest_shortening = 0.3;
constexpr double shortest_step_tried = 1e-10;

Triple cross(const Triple& a, const Triple& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

}  // namespace

double NonsymmetricBlock::shortfall(const Vector& s) const {
  Triple normal;
  return shape_.shortfall(read(s), normal);
}

void NonsymmetricBlock::center(double margin, double mu, Pair& point) const {
  const double size = std::sqrt(dot(read(point.s), read(point.s)));
  const Triple s =
      add(read(point.s), std::max(0.0, shortfall(point.s) + margin + size), shape_.center());
  std::ranges::copy(s, &point.s[first_]);
  std::ranges::copy(scaled(mu, NonsymmetricBarrier(shape_, s).shadow()), &point.z[first_]);
}

const std::optional<Triple>& NonsymmetricBlock::point_of_shadow(const Triple& z) const {
  if (std::exchange(last_z_, z) != z) last_point_ = NonsymmetricBarrier::point_of_shadow(shape_, z);
  return last_point_;
}

void NonsymmetricBlock::scale(const Pair& point, Scaling& scaling) {
  const Triple s = read(point.s);
  const Triple z = read(point.z);
  const NonsymmetricBarrier barrier(shape_, s);
  const Decomposition hessian = barrier.hessian();
  const double mu = dot(s, z) / 3.0;
  inverse_hessian_ = hessian.inverse();
  s_shadow_ = point_of_shadow(z).value_or(scaled(1.0 / mu, s));
  const Triple s_deviation = add(s, -mu, s_shadow_);
  const Triple z_deviation = add(z, -mu, barrier.shadow());
  const double deviation = dot(s_deviation, z_deviation);
  if (deviation > min_deviation * mu) {
    const Triple open = cross(z, z_deviation);
    double bend = 0.0;
    for (int i = 0; i < 3; ++i)
      bend += hessian.values[i] * std::pow(dot(hessian.vectors[i], open), 2);
    std::array factors = {scaled(1.0 / std::sqrt(3.0 * mu), s),
                          scaled(1.0 / std::sqrt(deviation), s_deviation),
                          scaled(1.0 / std::sqrt(mu * bend), open)};
    scaling_ = Decomposition::of_factors(factors);
  } else {
    scaling_ = inverse_hessian_;
    scaling_.values = scaled(1.0 / mu, inverse_hessian_.values);
  }
  std::ranges::copy(scaling_.values, &scaling.weights[first_]);
}

void NonsymmetricBlock::turn_back(Pair& change) const {
  Triple s = {};
  Triple z = {};
  for (int i = 0; i < 3; ++i) {
    s = add(s, change.s[first_ + i], scaling_.vectors[i]);
    z = add(z, change.z[first_ + i], scaling_.duals[i]);
  }
  std::ranges::copy(s, &change.s[first_]);
  std::ranges::copy(z, &change.z[first_]);
}

void NonsymmetricBlock::aim(const Pair& point, double mu, const Pair& predicted,
                            Vector& target) const {
  const Triple s = read(point.s);
  const Triple third = NonsymmetricBarrier(shape_, s).third(
      read(predicted.s), inverse_hessian_.times(read(predicted.z)));
  std::ranges::copy(add(add(s, -mu, s_shadow_), -1.0, scaling_.times(third)), &target[first_]);
}

double NonsymmetricBlock::longest_step(const Pair& point, const Pair& step, double limit) const {
  for (double cut = first_shortening; limit > shortest_step_tried;
       cut = std::min(2.0 * cut, largest_shortening)) {
    if (NonsymmetricBarrier(shape_, add(read(point.s), limit, read(step.s))).is_inside() &&
        NonsymmetricBarrier::dual_margin(shape_, add(read(point.z), limit, read(step.z))) > 0.0) {
      break;
    }
    limit *= 1.0 - cut;
  }
  return limit;
}

bool NonsymmetricBlock::admits(const Pair& point, double mu) const {
  const NonsymmetricBarrier barrier(shape_, read(point.s));
  const std::optional<Triple>& s_shadow = point_of_shadow(read(point.z));
  if (!barrier.is_inside() || !s_shadow) return false;
  const double product = dot(*s_shadow, barrier.shadow());
  return product > 0.0 && min_shadow_centrality * mu * product <= 3.0;
}

Frame NonsymmetricBlock::frame_for(double tilt) const {
  const double a = shape_.exponent();
  if (shape_.is_exponential())
    return {3, {{{1.0, 0.0, 0.0}, {0.0, 1.0 / tilt, 0.0}, {-std::log(tilt), 0.0, 1.0}}}};
  return {3,
          {{{std::pow(tilt, 1.0 - a), 0.0, 0.0}, {0.0, std::pow(tilt, -a), 0.0}, {0.0, 0.0, 1.0}}}};
}

void NonsymmetricBlock::balance(const Triple& sizes) {
  if (is_lopsided(sizes[1] / sizes[0])) tilt_ = sizes[1] / sizes[0];
}

bool NonsymmetricBlock::rebalance(Pair& point) {
  const Triple s = read(point.s);
  const Triple z = read(point.z);
  const double dual_tilt = (shape_.is_exponential() ? -z[2] : z[0]) / z[1];
  const double tilt = std::sqrt(s[1] / s[0] * dual_tilt);
  if (!is_lopsided(tilt)) return false;
  const Frame forward = frame_for(tilt);
  const Frame back = frame_for(1.0 / tilt);
  for (int r = 0; r < 3; ++r) {
    point.s[first_ + r] = dot(forward.map[r], s);
    point.z[first_ + r] = dot({back.map[0][r], back.map[1][r], back.map[2][r]}, z);
  }
  tilt_ *= tilt;
  return true;
}

}  // namespace kelley::barrier
