#include "kelley/barrier/symmetric_blocks.hpp"

#include <cmath>
#include <numbers>

namespace kelley::barrier {
namespace {

// No second-order cone's complementarity may fall below this fraction of the average.
constexpr double min_centrality = 1e-4;

double tail_dot(const double* u, const double* v, int size) {
  double sum = 0.0;
  for (int k = 1; k < size; ++k) sum += u[k] * v[k];
  return sum;
}

double tail_norm(const double* v, int size) { return std::sqrt(tail_dot(v, v, size)); }

double determinant(const double* v, int size) {
  const double tail = tail_norm(v, size);
  return (v[0] - tail) * (v[0] + tail);
}

// The reciprocal of the step at which v + step * d leaves the cone: the most negative eigenvalue of
// d, after the rotation that takes v to the centre line.
double exit_rate(const double* v, const double* d, int size) {
  const double root = std::sqrt(determinant(v, size));
  const double head = (v[0] * d[0] - tail_dot(v, d, size)) / root;
  const double fraction = (head + d[0]) / (v[0] + root);
  double squares = 0.0;
  for (int k = 1; k < size; ++k) squares += (d[k] - fraction * v[k]) * (d[k] - fraction * v[k]);
  return (std::sqrt(squares) - head) / root;
}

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
  for (int i = first_; i < first_ + size_; ++i) scaling.add_coordinate(i, point.s[i] / point.z[i]);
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
  double* s = &point.s[first_];
  s[0] = std::max(s[0], 2.0 * tail_norm(s, size_) + margin);
  const double factor = mu / determinant(s, size_);
  for (int k = 0; k < size_; ++k) point.z[first_ + k] = (k == 0 ? factor : -factor) * s[k];
}

void SecondOrderBlock::scale(const Pair& point, Scaling& scaling) {
  const double* s = &point.s[first_];
  const double* z = &point.z[first_];
  const double s_root = std::sqrt(determinant(s, size_));
  const double z_root = std::sqrt(determinant(z, size_));
  middle_determinant_ = s_root * z_root;
  root_size_ = std::sqrt(s_root / z_root);
  const double cosine = std::max(1.0, (s[0] * z[0] + tail_dot(s, z, size_)) / middle_determinant_);
  axis_.assign(size_, 0.0);
  for (int k = 1; k < size_; ++k) axis_[k] = s[k] / s_root - z[k] / z_root;
  const double length = tail_norm(axis_.data(), size_);
  for (int k = 1; k < size_; ++k) axis_[k] = length > 0.0 ? axis_[k] / length : k == 1 ? 1.0 : 0.0;
  const double sine = length / std::sqrt(2.0 + 2.0 * cosine);
  stretch_ = sine + std::sqrt(1.0 + sine * sine);
  middle_.allocate(size_);
  apply_root(z, false, middle_.data());

  const double weight = root_size_ * root_size_;
  for (int k = 1; k < size_; ++k) {
    scaling.axes.append_entry(scaling.directions.rows(), axis_[k]);
    scaling.add_coordinate(first_ + k, weight);
  }
  scaling.axes.finish_row();
  for (const double sign : {1.0, -1.0}) {
    for (int k = 0; k < size_; ++k) {
      const double entry = k == 0 ? 1.0 : sign * axis_[k];
      scaling.directions.append_entry(first_ + k, entry / std::numbers::sqrt2);
    }
    const double square = stretch_ * stretch_;
    scaling.finish_direction(sign > 0.0 ? weight * square : weight / square);
  }
}

void SecondOrderBlock::apply_root(const double* v, bool inverted, double* result) const {
  const double size = inverted ? 1.0 / root_size_ : root_size_;
  const double stretch = inverted ? 1.0 / stretch_ : stretch_;
  const double along = tail_dot(axis_.data(), v, size_);
  const double plus = 0.5 * (v[0] + along) * stretch;
  const double minus = 0.5 * (v[0] - along) / stretch;
  result[0] = size * (plus + minus);
  for (int k = 1; k < size_; ++k) result[k] = size * (v[k] + (plus - minus - along) * axis_[k]);
}

// target = s + W u, where middle o u = (inverse(W) ds) o (W dz) - mu e in the cone's Jordan
// product.
void SecondOrderBlock::aim(const Pair& point, double mu, const Pair& predicted,
                           Vector& target) const {
  auto& [ds, dz] = scaled_;
  ds.allocate(size_);
  dz.allocate(size_);
  apply_root(&predicted.s[first_], true, ds.data());
  apply_root(&predicted.z[first_], false, dz.data());
  double* u = &target[first_];
  const double head = ds[0] * dz[0] + tail_dot(ds.data(), dz.data(), size_) - mu;
  for (int k = 1; k < size_; ++k) u[k] = ds[0] * dz[k] + dz[0] * ds[k];
  u[0] = (middle_[0] * head - tail_dot(middle_.data(), u, size_)) / middle_determinant_;
  for (int k = 1; k < size_; ++k) u[k] = (u[k] - u[0] * middle_[k]) / middle_[0];
  apply_root(u, false, u);
  for (int k = 0; k < size_; ++k) u[k] += point.s[first_ + k];
}

double SecondOrderBlock::longest_step(const Pair& point, const Pair& step, double limit) const {
  const double rate = std::max(exit_rate(&point.s[first_], &step.s[first_], size_),
                               exit_rate(&point.z[first_], &step.z[first_], size_));
  return rate * limit > 1.0 ? 1.0 / rate : limit;
}

bool SecondOrderBlock::admits(const Pair& point, double mu) const {
  const double* s = &point.s[first_];
  const double* z = &point.z[first_];
  const double product = s[0] * z[0] + tail_dot(s, z, size_);
  return shortfall(point.s) < 0.0 && shortfall(point.z) < 0.0 &&
         determinant(s, size_) * determinant(z, size_) > min_centrality * mu * product;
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
