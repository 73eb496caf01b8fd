#include "kelley/barrier/newton_system.hpp"

#include <cmath>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"

namespace kelley::barrier {
namespace {

// Far below the root of the rounding unit, which is what theory asks for but which slows
// ill-conditioned problems. The factorisation repairs the few pivots that this costs.
constexpr double min_shift = 1e-10;
// A solve that leaves more than the poor fraction of its right side raises the shift, and each
// round lowers it again.
constexpr double largest_shift = 1e-5;
constexpr double shift_growth = 30.0;
constexpr double shift_decay = 0.3;
constexpr double poor_residual = 1e-7;

}  // namespace

int NewtonSystem::unknown_of(int direction) const {
  const int bounds = form_.first_inequality - form_.first_bound;
  return form_.variable_count() + direction - (direction < form_.first_bound ? 0 : bounds);
}

void NewtonSystem::factorize(const Scaling& scaling, const Damping& damping) {
  scaling_ = &scaling;
  assemble();
  if (!std::exchange(is_analyzed_, true)) {
    std::vector<bool> early(matrix_.lower.rows());
    for (int j = 0; j < form_.variable_count(); ++j) early[j] = matrix_.diagonal[j] > 0.0;
    factors_.analyze(matrix_.lower, first_axis_, std::move(early));
  }
  const int variables = form_.variable_count();
  balance_ = damping.balance;
  for (int j = 0; j < variables; ++j) matrix_.diagonal[j] += damping.primal;
  for (int i = variables; i < first_axis_; ++i) matrix_.diagonal[i] -= damping.dual;
  matrix_.row_weights.allocate(matrix_.diagonal.size());
  for (int i = 0; i < matrix_.diagonal.size(); ++i) {
    const double unit = i < variables || i >= first_axis_ ? balance_ : 1.0 / balance_;
    matrix_.row_weights[i] = 1.0 / std::max(unit, std::abs(matrix_.diagonal[i]));
  }
  shift_ = std::max(min_shift, shift_decay * shift_);
  factorize_shifted();
}

bool NewtonSystem::stabilize() {
  if (error_ <= poor_residual || factors_.repaired_pivots() == 0 || shift_ > largest_shift)
    return false;
  shift_ *= shift_growth;
  factorize_shifted();
  return true;
}

void NewtonSystem::factorize_shifted() {
  const int variables = form_.variable_count();
  shifted_diagonal_ = matrix_.diagonal;
  for (int j = 0; j < variables; ++j) shifted_diagonal_[j] += shift_ * balance_;
  for (int i = variables; i < first_axis_; ++i) shifted_diagonal_[i] -= shift_ / balance_;
  factors_.factorize(matrix_.lower, shifted_diagonal_);
}

void NewtonSystem::assemble() {
  const SparseMatrix& hessian = form_.hessian;
  matrix_.lower.clear(0);
  matrix_.diagonal.assign(form_.variable_count(), 0.0);
  for (int i = 0; i < form_.variable_count(); ++i) {
    for (int k = hessian.starts[i]; k < hessian.starts[i + 1]; ++k) {
      if (hessian.indices[k] == i) {
        matrix_.diagonal[i] = std::max(hessian.values[k], 0.0);
      } else {
        matrix_.lower.append_entry(hessian.indices[k], hessian.values[k]);
      }
    }
    matrix_.lower.finish_row();
  }
  count_work(hessian.nonzeros());
  check_entry_count(std::size_t{1} * hessian.nonzeros() + form_.rows.nonzeros());
  matrix_.diagonal.resize(unknown_of(scaling_->directions.rows()));
  slots_.assign(form_.variable_count(), -1);
  for (int d = 0; d < scaling_->directions.rows(); ++d) {
    if (is_bound(d)) {
      matrix_.diagonal[form_.rows.row(d).indices[0]] += 1.0 / scaling_->weights[d];
      continue;
    }
    if (d < form_.first_conic) {
      matrix_.lower.append_row(form_.rows.row(d));
    } else {
      append_direction(scaling_->directions.row(d));
    }
    matrix_.diagonal[unknown_of(d)] = -scaling_->weights[d];
  }
  count_work(form_.rows.nonzeros());
  first_axis_ = matrix_.lower.rows();
  for (int a = 0; a < scaling_->axes.rows(); ++a) {
    const SparseRow axis = scaling_->axes.row(a);
    for (int k = 0; k < axis.size(); ++k)
      matrix_.lower.append_entry(unknown_of(axis.indices[k]), axis.values[k]);
    matrix_.lower.finish_row();
  }
  matrix_.lower.columns = matrix_.lower.rows();
  matrix_.diagonal.resize(matrix_.lower.rows());
}

// Appends the row direction'A.
void NewtonSystem::append_direction(SparseRow direction) {
  const int start = matrix_.lower.nonzeros();
  for (int e = 0; e < direction.size(); ++e) {
    const SparseRow row = form_.rows.row(direction.indices[e]);
    for (int k = 0; k < row.size(); ++k) {
      int& slot = slots_[row.indices[k]];
      if (slot < start) {
        slot = static_cast<int>(matrix_.lower.indices.size());
        matrix_.lower.append_entry(row.indices[k], 0.0);
      }
      matrix_.lower.values[slot] += direction.values[e] * row.values[k];
    }
  }
  check_entry_count(matrix_.lower.indices.size());
  count_work(1 + static_cast<int>(matrix_.lower.indices.size()) - start);
  matrix_.lower.finish_row();
}

// Before the cones, direction d is simply row d.
void NewtonSystem::solve(const Vector& dual_side, const Vector& primal_side, Vector& dx,
                         Pair& change) {
  const SparseMatrix& directions = scaling_->directions;
  const std::vector<double>& weights = scaling_->weights;
  const SparseMatrix& rows = form_.rows;
  const int first_bound = form_.first_bound;
  const int first_inequality = form_.first_inequality;
  const int first_conic = form_.first_conic;
  // A bound has one entry.
  const int bound_offset = rows.starts[first_bound] - first_bound;
  const auto variable_of = [&](int bound) { return rows.indices[bound + bound_offset]; };
  const auto sign_of = [&](int bound) { return rows.values[bound + bound_offset]; };

  solution_ = dual_side;
  solution_.resize(matrix_.lower.rows());
  std::copy_n(primal_side.data(), first_bound, solution_.data() + form_.variable_count());
  for (int d = first_bound; d < first_inequality; ++d)
    solution_[variable_of(d)] += sign_of(d) * primal_side[d] / weights[d];
  for (int d = first_inequality; d < first_conic; ++d) solution_[unknown_of(d)] = primal_side[d];
  for (int d = first_conic; d < directions.rows(); ++d)
    solution_[unknown_of(d)] = directions.row(d).dot(primal_side.data());
  error_ = refinement_.solve(matrix_, factors_, solution_);

  dx.assign(std::span(solution_.data(), form_.variable_count()));
  count_work(directions.nonzeros());
  change.s.assign(form_.row_count(), 0.0);
  change.z.assign(form_.row_count(), 0.0);
  std::copy_n(solution_.data() + form_.variable_count(), first_bound, change.z.data());
  for (int d = first_bound; d < first_inequality; ++d)
    change.z[d] = (sign_of(d) * dx[variable_of(d)] - primal_side[d]) / weights[d];
  for (int d = first_inequality; d < first_conic; ++d) change.z[d] = solution_[unknown_of(d)];
  for (int d = first_bound; d < first_conic; ++d) change.s[d] = change.z[d] * weights[d];
  for (int d = first_conic; d < directions.rows(); ++d) {
    const double y = solution_[unknown_of(d)];
    directions.row(d).add_to(y, change.z.data());
    directions.row(d).add_to(y * weights[d], change.s.data());
  }
}

}  // namespace kelley::barrier
