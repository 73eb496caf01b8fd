#include "kelley/barrier/small/dense_path.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

// The first S and Z are this many times the largest constant and the largest cost.
constexpr double first_depth = 10.0;
// A gap this many times the first one means that there is no optimum.
constexpr double lost_gap = 1e4;
// No step aims at less than this fraction of the gap.
constexpr double least_centering = 2e-3;
constexpr int dense_settling_rounds = 2;

}  // namespace

void DensePath::start(const MatrixInequality& problem) {
  problem_ = &problem;
  const DenseMatrix& map = problem.map;
  transposed_.resize(std::size_t{1} * map.rows() * map.columns());
  for (std::size_t j = 0, e = 0; j < map.columns(); ++j) {
    for (int r = 0; r < map.rows(); ++r) transposed_[e++] = map.row(r)[j];
  }
  const double size = largest_magnitude(problem.constants);
  w_.assign(map.columns(), 0.0);
  problem.shape.assign_identity(first_depth * (size > 0.0 ? size : 1.0), s_);
  problem.shape.assign_identity(first_depth, z_);
  gap_ = first_gap_ = dot(s_, z_);
  primal_left_ = dual_left_ = 1.0;
}

bool DensePath::advance() {
  const BlockDiagonal& shape = problem_->shape;
  if (!factorize()) return false;
  multiply(problem_->map, w_, residual_);
  add_scaled(1.0, problem_->constants.data(), residual_);
  add_scaled(-1.0, s_.data(), residual_);

  find_step(0.0, nullptr);
  double primal = shape.longest_step(s_, ds_);
  double dual = shape.longest_step(z_, dz_);
  const double left = std::max(
      0.0,
      1.0 + (primal * dot(ds_, z_) + dual * dot(s_, dz_) + primal * dual * dot(ds_, dz_)) / gap_);
  shape.multiply(dz_, ds_, second_order_);
  find_step(std::clamp(left * left, least_centering, 1.0) * gap_ / shape.degree(), &second_order_);
  primal = shape.longest_step(s_, ds_);
  dual = shape.longest_step(z_, dz_);

  add_scaled(primal, dw_.data(), w_);
  add_scaled(primal, ds_.data(), s_);
  add_scaled(dual, dz_.data(), z_);
  primal_left_ *= 1.0 - primal;
  dual_left_ *= 1.0 - dual;
  gap_ = dot(s_, z_);
  return primal + dual > 0.0 && gap_ < lost_gap * first_gap_;
}

// Entry (i, j) is the trace of Fi Z Fj inverse(S). The kernels run along the variables, so each
// block takes a few long products and not one for each variable.
bool DensePath::factorize() {
  const DenseMatrix& map = problem_->map;
  if (!problem_->shape.invert(s_, inverse_)) return false;
  const int n = map.columns();
  const std::ptrdiff_t stride = map.stride();
  half_.allocate(map.rows(), n);
  images_.allocate(map.rows(), n);
  for (const auto& [first, k] : problem_->shape.blocks()) {
    if (k == 1) {
      const double weight = z_[first] * inverse_[first];
      for (int j = 0; j < stride; ++j) images_(first, j) = weight * map(first, j);
      continue;
    }
    kernels().combine_many(map.row(first), k * stride, k, k * stride, &z_[first], k, false,
                           half_.row(first), k * stride);
    for (int r = first; r < first + k * k; r += k)
      kernels().combine_many(half_.row(r), stride, k, n, &inverse_[first], k, false, images_.row(r),
                             stride);
  }
  schur_.start(n, n);
  kernels().combine_many(images_.data(), stride, map.rows(), n, transposed_.data(), n, false,
                         schur_.row(0), stride);
  return schur_.factorize();
}

void DensePath::solve(Vector& side) const {
  schur_.solve_forward(side.data());
  schur_.solve_backward(side.data());
}

// Z + dZ is the symmetric part of (mu I - second order - Z dS) inverse(S), and meets the equations.
void DensePath::find_step(double mu, const Vector* second_order) {
  const BlockDiagonal& shape = problem_->shape;
  const auto write_new_dual = [&](const Vector* ds) {
    shape.assign_identity(mu, first_work_);
    if (second_order != nullptr) add_scaled(-1.0, second_order->data(), first_work_);
    if (ds != nullptr) {
      shape.multiply(z_, *ds, second_work_);
      add_scaled(-1.0, second_work_.data(), first_work_);
    }
    shape.multiply(first_work_, inverse_, dz_);
  };
  const bool is_feasible = primal_left_ == 0.0;
  dw_.assign(w_.size(), 0.0);
  if (!is_feasible || second_order != nullptr) {
    write_new_dual(is_feasible ? nullptr : &residual_);
    multiply_transposed(problem_->map, dz_.data(), dw_.data());
  }
  add_scaled(-1.0, problem_->cost.data(), dw_);
  solve(dw_);
  multiply(problem_->map, dw_, ds_);
  if (!is_feasible) add_scaled(1.0, residual_.data(), ds_);
  write_new_dual(&ds_);
  shape.symmetrize(dz_);
  add_scaled(-1.0, z_.data(), dz_);
}

const Vector& DensePath::settled_dual() {
  const BlockDiagonal& shape = problem_->shape;
  dz_ = z_;
  if (!factorize()) return dz_;
  for (int round = 0; round < dense_settling_rounds; ++round) {
    multiply_transposed(problem_->map, dz_.data(), dw_.data());
    add_scaled(-1.0, problem_->cost.data(), dw_);
    solve(dw_);
    multiply(problem_->map, dw_, ds_);
    shape.multiply(z_, ds_, first_work_);
    shape.multiply(first_work_, inverse_, second_work_);
    shape.symmetrize(second_work_);
    add_scaled(-1.0, second_work_.data(), dz_);
  }
  return dz_;
}

}  // namespace kelley::barrier
