#include "kelley/barrier/semidefinite_block.hpp"

#include "kelley/linalg/spectral/spectrum.hpp"

namespace kelley::barrier {
namespace {

// A matrix that comes very near its boundary in one direction holds back the next steps. So a short
// step leaves up to this fraction of the way.
constexpr double largest_step_margin = 0.1;

// The first S has no eigenvalue below this fraction of its largest entry.
constexpr double first_roundness = 1e-3;

}  // namespace

// A path that has overflowed leaves NaN even in the padding, so each matrix starts empty.
void SemidefiniteBlock::reset(int first, int order) {
  place(first, triangle_size(order));
  order_ = order;
  for (Square* matrix : {&root_, &root_transposed_, &inverse_, &inverse_transposed_, &vectors_,
                         &first_work_, &second_work_, &third_work_})
    matrix->assign_zero(0);
}

double SemidefiniteBlock::shortfall(const Vector& s) const {
  first_work_.assign_triangle(order_, &s[first_]);
  return -spectrum::least(first_work_);
}

// DSD is semidefinite with S, for any diagonal D. A row is raised towards the others only if it is
// far below them, since rows that merely have small coefficients are often not small.
void SemidefiniteBlock::share_factors(std::span<double> sizes, double (*factor_of)(double)) const {
  const double largest = largest_magnitude(sizes);
  Vector& rows = row_work_;
  rows.assign(order_, 0.0);
  for (int i = 0, r = 0; i < order_; ++i) {
    for (int j = 0; j <= i; ++j, ++r) {
      const double size = sizes[r] * (i == j || largest == 0.0 ? 1.0 : sizes[r] / largest);
      for (const int k : {i, j}) rows[k] = std::max(rows[k], size);
    }
  }
  for (double& row : rows)
    row = is_lopsided(row / largest) ? std::ldexp(1.0, std::ilogb(largest / row) / 2) : 1.0;
  const double common = factor_of(largest);
  for (int i = 0, r = 0; i < order_; ++i) {
    for (int j = 0; j <= i; ++j) sizes[r++] = common * rows[i] * rows[j];
  }
}

void SemidefiniteBlock::center(double margin, double mu, Pair& point) const {
  const double outside = shortfall(point.s);
  const double size = largest_magnitude(std::span(&point.s[first_], size_));
  first_work_.add_to_diagonal(std::max(margin + 2.0 * outside, 0.0) + first_roundness * size);
  first_work_.write_triangle(&point.s[first_]);
  if (!second_work_.assign_inverse(first_work_)) return;  // only if s is not finite
  second_work_.write_triangle(&point.z[first_], 2.0);
  for (int r = first_; r < first_ + size_; ++r) point.z[r] *= mu;
}

// With S = U'U, Z = V'V and B = UV' = Q' middle P:  R = Q U / sqrt(middle), and its inverse is
// V'P' / sqrt(middle). Neither needs an inverse, and BB' is well conditioned near the central path.
void SemidefiniteBlock::scale(const Pair& point, Scaling& /*scaling*/) {
  Square& u = root_transposed_;
  Square& v = inverse_;
  first_work_.assign_triangle(order_, &point.s[first_]);
  if (!u.assign_root(first_work_)) u.assign_zero(order_);
  first_work_.assign_triangle(order_, &point.z[first_], 0.5);
  if (!v.assign_root(first_work_)) v.assign_zero(order_);
  Square& b = first_work_;
  Square& q = second_work_;
  second_work_.assign_transposed(v);
  b.assign_product(u, second_work_);
  second_work_.assign_transposed(b);
  third_work_.assign_product(b, second_work_);
  spectrum::decompose(third_work_, middle_, q);
  root_.assign_product(q, u);
  third_work_.assign_product(q, b);
  inverse_transposed_.assign_product(third_work_, v);
  for (int i = 0; i < order_; ++i) {
    // The length of a row of QB is more accurate than the root of the eigenvalue.
    middle_[i] = std::sqrt(dot(third_work_.row(i), third_work_.row(i), order_));
    const double factor = 1.0 / std::sqrt(middle_[i]);
    root_.scale_row(i, factor);
    inverse_transposed_.scale_row(i, factor / middle_[i]);
  }
  root_transposed_.assign_transposed(root_);
  inverse_.assign_transposed(inverse_transposed_);
}

void SemidefiniteBlock::scale_primal(const Vector& ds, Square& result) const {
  result.assign_triangle(order_, &ds[first_]);
  third_work_.assign_product(result, inverse_);
  result.assign_product(inverse_transposed_, third_work_);
}

void SemidefiniteBlock::scale_dual(const Vector& dz, Square& result) const {
  result.assign_triangle(order_, &dz[first_], 0.5);
  third_work_.assign_product(result, root_transposed_);
  result.assign_product(root_, third_work_);
}

// target = s + R'XR, where middle o X = ds o dz - mu I in the scaled space and the Jordan product.
void SemidefiniteBlock::aim(const Pair& point, double mu, const Pair& predicted,
                            Vector& target) const {
  scale_primal(predicted.s, first_work_);
  scale_dual(predicted.z, second_work_);
  third_work_.assign_product(first_work_, second_work_);
  third_work_.add_to_diagonal(-mu);
  for (int i = 0; i < order_; ++i) {
    for (int j = 0; j <= i; ++j) {
      first_work_(i, j) = first_work_(j, i) =
          (third_work_(i, j) + third_work_(j, i)) / (middle_[i] + middle_[j]);
    }
  }
  second_work_.assign_product(first_work_, root_);
  first_work_.assign_product(root_transposed_, second_work_);
  first_work_.write_triangle(&target[first_]);
  for (int r = first_; r < first_ + size_; ++r) target[r] += point.s[r];
}

double SemidefiniteBlock::longest_step(const Pair& /*point*/, const Pair& step,
                                       double limit) const {
  scale_primal(step.s, first_work_);
  scale_dual(step.z, second_work_);
  Vector& factors = row_work_;
  factors.allocate(order_);
  for (int i = 0; i < order_; ++i) factors[i] = 1.0 / std::sqrt(middle_[i]);
  for (Square* change : {&first_work_, &second_work_}) {
    for (int i = 0; i < order_; ++i) {
      for (int j = 0; j < order_; ++j) (*change)(i, j) *= factors[i] * factors[j];
    }
    const double rate = -spectrum::estimate_least(*change);
    if (std::isnan(rate)) return 0.0;
    if (rate > 0.0)
      limit = std::min(limit, (1.0 - largest_step_margin * std::max(1.0 - 1.0 / rate, 0.0)) / rate);
  }
  return limit;
}

bool SemidefiniteBlock::admits(const Pair& point, double /*mu*/) const {
  first_work_.assign_triangle(order_, &point.s[first_]);
  if (!second_work_.assign_root(first_work_)) return false;
  first_work_.assign_triangle(order_, &point.z[first_], 0.5);
  return second_work_.assign_root(first_work_);
}

}  // namespace kelley::barrier
