#include "kelley/qp/working_factor.hpp"

#include "kelley/qp/tolerances.hpp"

namespace kelley {
namespace {

struct Rotation {
  double cosine = 1.0;
  double sine = 0.0;

  // Turns (kept, removed) into (length, 0).
  Rotation(double kept, double removed) {
    const double length = std::sqrt(kept * kept + removed * removed);
    if (length == 0.0) return;
    cosine = kept / length;
    sine = removed / length;
  }
  void apply(double& first, double& second) const {
    const double turned = cosine * first + sine * second;
    second = cosine * second - sine * first;
    first = turned;
  }
};

}  // namespace

bool WorkingFactor::factorize(const DenseMatrix& hessian, const std::vector<int>& free_variables) {
  variable_count_ = hessian.rows();
  free_ = free_variables;
  const auto count = static_cast<int>(free_.size());
  is_in_order_ = count == variable_count_;
  normal_count_ = 0;
  basis_.allocate(variable_count_ + 1, variable_count_);
  triangle_.allocate(variable_count_, variable_count_);
  cholesky_.start(count, variable_count_);
  if (is_in_order_) {
    copy_packets(hessian.data(), count * hessian.stride(), cholesky_.row(0));
  } else {
    for (int i = 0; i < count; ++i) {
      const double* source = hessian.row(free_[i]);
      double* target = cholesky_.row(i);
      for (int k = i - i % packet; k < count; ++k) target[k] = source[free_[k]];
    }
  }
  return cholesky_.factorize();
}

void WorkingFactor::reduce(const double* whole, Vector& reduced) const {
  reduced.allocate(free_count());
  if (is_in_order_) {
    copy_packets(whole, padded(free_count()), reduced.data());
  } else {
    for (int k = 0; k < free_count(); ++k) reduced[k] = whole[free_[k]];
  }
  cholesky_.solve_forward(reduced.data());
}

void WorkingFactor::project_out(Vector& coordinates) {
  multiply_rows(basis_, normal_count_, remainder_, coordinates);
  add_basis(coordinates, -1.0, remainder_);
  remainder_square_ = dot(remainder_, remainder_);
}

bool WorkingFactor::split(const double* whole) {
  reduce(whole, remainder_);
  remainder_square_ = whole_square_ = dot(remainder_, remainder_);
  coordinates_.clear();
  if (normal_count_ > 0) project_out(coordinates_);
  if (normal_count_ == free_count()) {
    remainder_.assign(free_count(), 0.0);
    remainder_square_ = 0.0;
  } else if (remainder_square_ < qp_tolerance::reprojection * whole_square_) {
    project_out(correction_);
    add_scaled(1.0, correction_.data(), coordinates_);
  }
  return remainder_square_ > qp_tolerance::dependence * qp_tolerance::dependence * whole_square_;
}

void WorkingFactor::append_normal() {
  const int k = normal_count_++;
  const double length = std::sqrt(remainder_square_);
  set_scaled(1.0 / length, remainder_, basis_.row(k));
  copy_packets(coordinates_.data(), padded(k), triangle_.row(k));
  triangle_(k, k) = length;
}

void WorkingFactor::remove_normal(int index) {
  --normal_count_;
  for (int k = index; k < normal_count_; ++k)
    copy_packets(triangle_.row(k + 1), padded(k + 2), triangle_.row(k));
  // Each later column now has one entry below the diagonal.
  for (int k = index; k < normal_count_; ++k) {
    const Rotation rotation(triangle_(k, k), triangle_(k, k + 1));
    for (int c = k; c < normal_count_; ++c) rotation.apply(triangle_(c, k), triangle_(c, k + 1));
    kernels().rotate(rotation.cosine, rotation.sine, basis_.row(k), basis_.row(k + 1),
                     free_count());
  }
}

void WorkingFactor::free_variable(int variable, const DenseMatrix& hessian, Vector& entries) {
  const int last = free_count();
  Vector& column = remainder_;
  reduce(hessian.row(variable), column);
  const double diagonal = hessian(variable, variable);
  const double pivot =
      std::sqrt(std::max(diagonal - dot(column, column), qp_tolerance::min_pivot * diagonal));
  multiply_rows(basis_, normal_count_, column, coordinates_);
  cholesky_.append(column, pivot);
  free_.push_back(variable);
  if (normal_count_ == 0) return;

  // The reduced normals gain an entry each. That row is rotated into R, with a spare column of Q.
  for (int c = 0; c < normal_count_; ++c) {
    for (int k = 0; k <= c; ++k) entries[c] -= coordinates_[k] * triangle_(c, k);
    entries[c] /= pivot;
    if (last % packet == 0) std::fill_n(basis_.row(c) + last, packet, 0.0);
  }
  double* spare = basis_.row(normal_count_);
  std::fill_n(spare, padded(last + 1), 0.0);
  spare[last] = 1.0;
  for (int k = 0; k < normal_count_; ++k) {
    const Rotation rotation(triangle_(k, k), entries[k]);
    for (int c = k; c < normal_count_; ++c) rotation.apply(triangle_(c, k), entries[c]);
    kernels().rotate(rotation.cosine, rotation.sine, basis_.row(k), spare, last + 1);
  }
}

void WorkingFactor::add_basis(const Vector& weights, double sign, Vector& reduced) const {
  if (is_one_packet(free_count())) {
    for (int k = 0; k < normal_count_; ++k) add_scaled(sign * weights[k], basis_.row(k), reduced);
    return;
  }
  kernels().combine(basis_.data(), basis_.stride(), normal_count_, free_count(), weights.data(),
                    sign, reduced.data(), reduced.data());
}

void WorkingFactor::expand(Vector& reduced, Vector& whole) const {
  cholesky_.solve_backward(reduced.data());
  if (is_in_order_) return whole.swap(reduced);
  whole.assign(variable_count_, 0.0);
  for (int k = 0; k < free_count(); ++k) whole[free_[k]] = reduced[k];
}

double WorkingFactor::normal_length(int normal) const {
  double square = 0.0;
  for (int k = 0; k <= normal; ++k) square += triangle_(normal, k) * triangle_(normal, k);
  return std::sqrt(square);
}

void WorkingFactor::solve_triangle(Vector& by_normal) const {
  for (int c = normal_count_ - 1; c >= 0; --c) {
    const double* column = triangle_.row(c);
    const double solved = by_normal[c] /= column[c];
    for (int k = 0; k < c; ++k) by_normal[k] -= solved * column[k];
  }
}

void WorkingFactor::solve_triangle_transposed(Vector& by_normal) const {
  for (int c = 0; c < normal_count_; ++c) {
    const double* column = triangle_.row(c);
    double entry = by_normal[c];
    for (int k = 0; k < c; ++k) entry -= column[k] * by_normal[k];
    by_normal[c] = entry / column[c];
  }
}

}  // namespace kelley
