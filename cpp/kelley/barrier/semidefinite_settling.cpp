// The semidefinite block's part in a DualSettling. Z is written D Y D, where D makes the diagonal
// of Y about one, so that each entry of Z stays accurate beside its own row and column.
#include "kelley/barrier/semidefinite_block.hpp"
#include "kelley/linalg/spectral/spectrum.hpp"

namespace kelley::barrier {
namespace {

// Beside a unit diagonal, an eigenvalue below this is rounding error.
constexpr double least_eigenvalue = 1e-14;
// An entry of D falls by at most this factor in a round, as a step may leave Z's diagonal negative.
constexpr double fastest_fall = 0.1;

}  // namespace

void SemidefiniteBlock::choose_face(const Vector& z, double least) {
  rank_ = order_;
  roots_.assign(order_, 0.0);
  is_live_.assign(order_, 1);
  is_first_retraction_ = least > 0.0;
  if (least == 0.0) return;
  first_work_.assign_triangle(order_, &z[first_], 0.5);
  for (int i = 0; i < order_; ++i) is_live_[i] = static_cast<char>(first_work_(i, i) > least);
  spectrum::decompose(first_work_, middle_, vectors_);
  rank_ = static_cast<int>(std::ranges::count_if(middle_, [&](double v) { return v > least; }));
}

void SemidefiniteBlock::retract(Vector& z, double z_size, double balance) {
  // The rank was counted without D, and so the first eigenvalues must go without it.
  if (std::exchange(is_first_retraction_, false)) {
    row_work_.assign(order_, 1.0);
    keep_leading_part(row_work_, z);
  }
  for (int i = 0; i < order_; ++i) {
    const double diagonal = is_live_[i] != 0 ? z[first_ + triangle_index(i, i)] : 0.0;
    roots_[i] = std::max({std::sqrt(std::max(diagonal, 0.0)), fastest_fall * roots_[i],
                          least_eigenvalue * std::sqrt(z_size)});
  }
  keep_leading_part(roots_, z);
  scale_by_root(std::sqrt(balance / z_size));
}

// Subtracting the rest, which is small, rounds less than multiplying out what is kept.
void SemidefiniteBlock::keep_leading_part(const Vector& roots, Vector& z) {
  for (int i = 0, r = first_; i < order_; ++i) {
    for (int j = 0; j <= i; ++j, ++r) z[r] = is_live_[i] != 0 && is_live_[j] != 0 ? z[r] : 0.0;
  }
  first_work_.assign_triangle(order_, &z[first_], 0.5);
  for (int i = 0; i < order_; ++i) {
    for (int j = 0; j < order_; ++j) first_work_(i, j) /= roots[i] * roots[j];
  }
  spectrum::decompose(first_work_, middle_, vectors_);
  if (!std::isfinite(dot(middle_, middle_))) return;
  Vector& sorted = sorted_ = middle_;
  std::ranges::sort(sorted, std::greater());
  const double least = rank_ < order_ ? std::max(sorted[rank_], 0.0) : 0.0;
  if (sorted[order_ - 1] > least) return;
  second_work_ = vectors_;
  for (int i = 0; i < order_; ++i)
    second_work_.scale_row(i, middle_[i] <= least ? std::exchange(middle_[i], 0.0) : 0.0);
  third_work_.assign_transposed(vectors_);
  first_work_.assign_product(third_work_, second_work_);
  for (int i = 0, r = first_; i < order_; ++i) {
    for (int j = 0; j <= i; ++j, ++r) {
      if (is_live_[i] != 0 && is_live_[j] != 0)
        z[r] -= (i == j ? 1.0 : 2.0) * roots[i] * roots[j] * first_work_(i, j);
    }
  }
}

// The inverse of W is about the root of Z. Its condition is then the root of that on the path, and
// it still leaves the nearly null space of Z almost untouched.
void SemidefiniteBlock::scale_by_root(double size) {
  root_ = inverse_transposed_ = vectors_;
  const double factor = std::sqrt(size / largest_magnitude(roots_));
  for (int i = 0; i < order_; ++i) {
    const double quarter = factor * std::sqrt(std::sqrt(std::max(middle_[i], least_eigenvalue)));
    for (int j = 0; j < order_; ++j) {
      inverse_transposed_(i, j) *= quarter * roots_[j];
      root_(i, j) /= quarter * roots_[j];
    }
  }
  root_transposed_.assign_transposed(root_);
  inverse_.assign_transposed(inverse_transposed_);
}

void SemidefiniteBlock::write_sizes(const Vector& z, Vector& sizes) const {
  const auto diagonal = [&](int i) { return std::abs(z[first_ + triangle_index(i, i)]); };
  for (int i = 0, r = first_; i < order_; ++i) {
    for (int j = 0; j <= i; ++j)
      sizes[r++] = (i == j ? 1.0 : 2.0) * std::sqrt(diagonal(i) * diagonal(j));
  }
}

}  // namespace kelley::barrier
