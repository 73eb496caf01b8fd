#include "kelley/barrier/symmetric_blocks.hpp"

#include <cmath>

namespace kelley::barrier {
namespace {

// No second-order cone's complementarity may fall below this fraction of the average.
constexpr double min_centrality = 1e-4;

using second_order::determinant;
using second_order::tail_dot;
using second_order::tail_norm;

}  // namespace

double OrthantBlock::shortfall(const Vector& s) const {
  double maximum = -infinity;
  for (int i = first_; i < first_ + size_; ++i) maximum = std::max(maximum, -s[i]);
  return maximum;
}

void OrthantBlock::center(double margin, double mu, Pair& point) const {
  for (int i = first_; i < first_ + size_; ++i) {
    point.s[i] = std::max(point.s[i], margin);
    point.z[i] = mu / point.s[i];
  }
}

void OrthantBlock::scale(const Pair& point, Scaling& scaling) {
  for (int i = first_; i < first_ + size_; ++i) scaling.weights[i] = point.s[i] / point.z[i];
}

void OrthantBlock::aim(const Pair& point, double mu, const Pair& predicted, Vector& target) const {
  for (int i = first_; i < first_ + size_; ++i) {
    target[i] = point.s[i] + (predicted.s[i] * predicted.z[i] - mu) / point.z[i];
  }
}

double OrthantBlock::longest_step(const Pair& point, const Pair& step, double limit) const {
  for (int i = first_; i < first_ + size_; ++i) {
    if (point.s[i] + limit * step.s[i] < 0.0) limit = -point.s[i] / step.s[i];
    if (point.z[i] + limit * step.z[i] < 0.0) limit = -point.z[i] / step.z[i];
  }
  return limit;
}

bool OrthantBlock::admits(const Pair& point, double /*mu*/) const {
  for (int i = first_; i < first_ + size_; ++i) {
    if (!(point.s[i] > 0.0 && point.z[i] > 0.0)) return false;
  }
  return true;
}

double SecondOrderBlock::shortfall(const Vector& s) const {
  return tail_norm(&s[first_], size_) - s[first_];
}

void SecondOrderBlock::center(double margin, double mu, Pair& point) const {
  second_order::center(margin, mu, size_, &point.s[first_], &point.z[first_]);
}

void SecondOrderBlock::scale(const Pair& point, Scaling& scaling) {
  root_.size = size_;
  root_.axis = part(axis);
  root_.middle = part(middle);
  root_.update(&point.s[first_], &point.z[first_]);

  const double weight = root_.root_size * root_.root_size;
  const double up = root_.stretch * root_.stretch;
  const double down = root_.shrink * root_.shrink;
  const double secant = 2.0 / (up + down);
  const double tangent = 1.0 - down * secant;
  const double length = root_.root_size * (root_.stretch - root_.shrink) * std::sqrt(0.5);
  double* const row = part(head_row);
  row[0] = 1.0;
  scaling.weights[first_] = weight * secant;
  for (int k = 1; k < size_; ++k) {
    row[k] = -tangent * root_.axis[k];
    scaling.weights[first_ + k] = weight;
    scaling.axes[first_ + k] = length * root_.axis[k];
  }
}

void SecondOrderBlock::turn_back(Pair& change) const {
  const double* const row = part(head_row);
  double* const s = &change.s[first_];
  double* const z = &change.z[first_];
  s[0] -= tail_dot(row, s, size_);
  for (int k = 1; k < size_; ++k) z[k] += row[k] * z[0];
}

void SecondOrderBlock::aim(const Pair& point, double mu, const Pair& predicted,
                           Vector& target) const {
  double* const ds = part(scaled_s);
  double* const dz = part(scaled_z);
  for (int k = 0; k < size_; ++k) {
    ds[k] = predicted.s[first_ + k];
    dz[k] = predicted.z[first_ + k];
  }
  root_.aim(&point.s[first_], mu, ds, dz, &target[first_]);
}

double SecondOrderBlock::longest_step(const Pair& point, const Pair& step, double limit) const {
  using second_order::exit_rate;
  const double rate = std::max(exit_rate(&point.s[first_], root_.s_root, &step.s[first_], size_),
                               exit_rate(&point.z[first_], root_.z_root, &step.z[first_], size_));
  return rate * limit > 1.0 ? 1.0 / rate : limit;
}

bool SecondOrderBlock::admits(const Pair& point, double mu) const {
  const double* s = &point.s[first_];
  const double* z = &point.z[first_];
  const double product = s[0] * z[0] + tail_dot(s, z, size_);
  const double of_s = determinant(s, size_);
  const double of_z = determinant(z, size_);
  return s[0] > 0.0 && z[0] > 0.0 && of_s > 0.0 && of_z > 0.0 &&
         of_s * of_z > min_centrality * mu * product;
}

Frame RotatedBlock::frame() const {
  return {2, {{{0.5 * ratio_, 0.5 / ratio_}, {0.5 * ratio_, -0.5 / ratio_}}}};
}

void RotatedBlock::balance(const std::array<double, 3>& sizes) {
  if (is_lopsided(sizes[1] / sizes[0])) ratio_ = std::sqrt(sizes[1] / sizes[0]);
}

bool RotatedBlock::rebalance(Pair& point) {
  double* s = &point.s[first_];
  double* z = &point.z[first_];
  const double tilt = std::sqrt((s[0] - s[1]) / (s[0] + s[1]) * (z[0] + z[1]) / (z[0] - z[1]));
  if (!is_lopsided(tilt)) return false;
  const auto boost = [](double* v, double factor) {
    const double plus = 0.5 * (v[0] + v[1]) * factor;
    const double minus = 0.5 * (v[0] - v[1]) / factor;
    v[0] = plus + minus;
    v[1] = plus - minus;
  };
  const double factor = std::sqrt(tilt);
  boost(s, factor);
  boost(z, 1.0 / factor);
  ratio_ *= factor;
  return true;
}

}  // namespace kelley::barrier
