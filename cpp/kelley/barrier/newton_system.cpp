#include "kelley/barrier/newton_system.hpp"

#include <cmath>

#include "kelley/linalg/products.hpp"

namespace kelley::barrier {
namespace {

// The shift starts far below the root of the rounding unit, which is all that theory vouches for
// but slows ill-conditioned problems, and grows when a pivot fails.
constexpr double least_shift = 1e-10;
constexpr double largest_shift = 1e-2;
constexpr double shift_growth = 30.0;
constexpr double shift_decay = 0.3;

constexpr int most_refinements = 6;
constexpr double wanted_residual = 1e-10;  // as a share of the right side
constexpr double least_refinement_gain = 2.0;

}  // namespace

int NewtonSystem::unknown_of(int direction) const {
  const int bounds = form_.first_inequality() - form_.first_bound();
  return form_.variable_count() + direction - (direction < form_.first_bound() ? 0 : bounds);
}

bool NewtonSystem::factorize(const Scaling& scaling, double balance) {
  scaling_ = &scaling;
  assemble();
  if (!std::exchange(is_analyzed_, true)) factors_.analyze(lower_, first_axis_);
  const int variables = form_.variable_count();
  row_weights_.allocate(diagonal_.size());
  for (int i = 0; i < diagonal_.size(); ++i) {
    const double unit = i < variables || i >= first_axis_ ? balance : 1.0 / balance;
    row_weights_[i] = 1.0 / std::max(unit, std::abs(diagonal_[i]));
  }
  for (shift_ = std::max(least_shift, shift_decay * shift_); shift_ <= largest_shift;
       shift_ *= shift_growth) {
    shifted_diagonal_ = diagonal_;
    for (int j = 0; j < variables; ++j) shifted_diagonal_[j] += shift_ * balance;
    for (int i = variables; i < first_axis_; ++i) shifted_diagonal_[i] -= shift_ / balance;
    if (factors_.factorize(lower_, shifted_diagonal_)) return true;
  }
  return false;
}

void NewtonSystem::assemble() {
  const SparseMatrix& hessian = form_.hessian();
  lower_.clear(0);
  diagonal_.assign(form_.variable_count(), 0.0);
  for (int i = 0; i < form_.variable_count(); ++i) {
    for (int k = hessian.starts[i]; k < hessian.starts[i + 1]; ++k) {
      if (hessian.indices[k] == i) {
        diagonal_[i] = std::max(hessian.values[k], 0.0);
      } else {
        lower_.append_entry(hessian.indices[k], hessian.values[k]);
      }
    }
    lower_.finish_row();
  }
  slots_.assign(form_.variable_count(), -1);
  for (int d = 0; d < scaling_->directions.rows(); ++d) {
    if (is_bound(d)) {
      diagonal_[form_.rows().row(d).indices[0]] += 1.0 / scaling_->weights[d];
    } else {
      append_direction(scaling_->directions.row(d));
      diagonal_.push_back(-scaling_->weights[d]);
    }
  }
  first_axis_ = lower_.rows();
  for (int a = 0; a < scaling_->axes.rows(); ++a) {
    const SparseRow axis = scaling_->axes.row(a);
    for (int k = 0; k < axis.size(); ++k)
      lower_.append_entry(unknown_of(axis.indices[k]), axis.values[k]);
    lower_.finish_row();
  }
  diagonal_.resize(lower_.rows());
}

// Appends the row direction'A.
void NewtonSystem::append_direction(SparseRow direction) {
  const int start = lower_.nonzeros();
  for (int e = 0; e < direction.size(); ++e) {
    const SparseRow row = form_.rows().row(direction.indices[e]);
    for (int k = 0; k < row.size(); ++k) {
      int& slot = slots_[row.indices[k]];
      if (slot < start) {
        slot = static_cast<int>(lower_.indices.size());
        lower_.append_entry(row.indices[k], 0.0);
      }
      lower_.values[slot] += direction.values[e] * row.values[k];
    }
  }
  lower_.finish_row();
}

void NewtonSystem::solve(const Vector& dual_side, const Vector& primal_side, Vector& dx,
                         Pair& change) {
  const SparseMatrix& directions = scaling_->directions;
  const std::vector<double>& weights = scaling_->weights;
  right_side_ = dual_side;
  right_side_.resize(lower_.rows());
  for (int d = 0; d < directions.rows(); ++d) {
    if (is_bound(d)) {
      form_.rows().row(d).add_to(primal_side[d] / weights[d], right_side_.data());
    } else {
      right_side_[unknown_of(d)] = directions.row(d).dot(primal_side.data());
    }
  }
  solution_ = right_side_;
  factors_.solve(solution_);
  refine();

  dx.assign(std::span(solution_.data(), form_.variable_count()));
  change.s.assign(form_.row_count(), 0.0);
  change.z.assign(form_.row_count(), 0.0);
  for (int d = 0; d < directions.rows(); ++d) {
    const double y = is_bound(d)
                         ? (form_.rows().row(d).dot(dx.data()) - primal_side[d]) / weights[d]
                         : solution_[unknown_of(d)];
    directions.row(d).add_to(y, change.z.data());
    directions.row(d).add_to(y * weights[d], change.s.data());
  }
}

void NewtonSystem::refine() {
  double size = 0.0;
  for (int i = 0; i < right_side_.size(); ++i)
    size += row_weights_[i] * right_side_[i] * right_side_[i];
  double error = measure_residual(solution_);
  int round = 0;
  for (; round < most_refinements && error > wanted_residual * std::sqrt(size); ++round) {
    trial_ = residual_;
    factors_.solve(trial_);
    add_scaled(1.0, solution_.data(), trial_);
    const double trial_error = measure_residual(trial_);
    if (trial_error < error) solution_.swap(trial_);
    if (!(least_refinement_gain * trial_error < error)) break;
    error = trial_error;
  }
}

double NewtonSystem::measure_residual(const Vector& solution) {
  residual_ = right_side_;
  for (int i = 0; i < lower_.rows(); ++i) {
    const SparseRow row = lower_.row(i);
    residual_[i] -= diagonal_[i] * solution[i] + row.dot(solution.data());
    row.add_to(-solution[i], residual_.data());
  }
  double squares = 0.0;
  for (int i = 0; i < lower_.rows(); ++i) squares += row_weights_[i] * residual_[i] * residual_[i];
  return std::sqrt(squares);
}

}  // namespace kelley::barrier
