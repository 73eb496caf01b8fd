#include "kelley/mip/reformulate/separable_part.hpp"

#include <cmath>
#include <numeric>

#include "kelley/linalg/factor/cholesky.hpp"

namespace kelley {
namespace {

// The weight of the barrier falls by this factor whenever Newton's decrement is below one.
constexpr double barrier_decay = 0.2;
// It ends once the gain that is still possible is this fraction of what is taken, or of what is
// left of the diagonal if that is less: the gap of a relaxation grows with what is left.
constexpr double last_gap_fraction = 0.03;
constexpr int max_newton_steps = 60;
constexpr int max_halvings = 30;
// The fraction of d that stays behind, so that what is left of Q is well conditioned.
constexpr double spared_fraction = 1e-3;
// With a unit diagonal, a matrix whose inverse has a larger entry counts as singular.
constexpr double largest_inverse = 1e8;

// Follows the central path of  max w'd  with  U - diag(d) positive definite and d positive:
// the maximum of  w'd / barrier + log det(U - diag(d)) + the sum of log d,  as the barrier falls.
class DiagonalProgram {
 public:
  DiagonalProgram(const DenseMatrix& unit, const Vector& weights)
      : unit_(unit), weights_(weights), diagonal_(unit.rows()) {
    for (int i = 0; i < unit.rows(); ++i) {
      if (weights[i] > 0.0) chosen_.push_back(i);
    }
  }

  Vector solve(Monitor& monitor) {
    if (!start()) return {};
    for (int count = 0; count < max_newton_steps; ++count) {
      if (monitor.stop_reason()) return {};
      if (!factor_hessian()) break;
      double decrement = find_direction();
      if (decrement < 1.0) {
        if (is_near_enough()) break;
        barrier_ *= barrier_decay;
        decrement = find_direction();
      }
      if (!take_step(decrement)) break;
      invert(chosen_);
    }
    return diagonal_;
  }

 private:
  int size() const { return static_cast<int>(chosen_.size()); }

  // Returns the log determinant of what the diagonal leaves, or -infinity if that has no factor.
  double factor_at(const Vector& diagonal) {
    factor_.start(unit_.rows(), unit_.rows());
    for (int i = 0; i < unit_.rows(); ++i) {
      std::copy_n(unit_.row(i), unit_.stride(), factor_.row(i));
      factor_.row(i)[i] -= diagonal[i];
    }
    if (!factor_.factorize()) return -infinity;
    double logarithms = 0.0;
    for (int i = 0; i < unit_.rows(); ++i) logarithms += 2.0 * std::log(factor_.row(i)[i]);
    return logarithms;
  }

  void invert(std::span<const int> rows) {
    inverse_ = DenseMatrix(unit_.rows(), unit_.rows());
    for (const int i : rows) {
      inverse_(i, i) = 1.0;
      factor_.solve_forward(inverse_.row(i));
      factor_.solve_backward(inverse_.row(i));
    }
  }

  // Each entry could be 1 / inverse(i, i) by itself. All take the same fraction of that.
  bool start() {
    if (chosen_.empty() || factor_at(diagonal_) == -infinity) return false;
    std::vector<int> all(unit_.rows());
    std::iota(all.begin(), all.end(), 0);
    invert(all);
    if (!std::ranges::all_of(all, [&](int i) { return inverse_(i, i) < largest_inverse; }))
      return false;
    for (const int i : chosen_) diagonal_[i] = 1.0 / inverse_(i, i);
    for (int count = 0; count == 0 || factor_at(diagonal_) == -infinity; ++count) {
      if (count == max_halvings) return false;
      for (const int i : chosen_) diagonal_[i] *= 0.5;
    }
    for (const int i : chosen_) diagonal_[i] *= 0.5;
    log_determinant_ = factor_at(diagonal_);
    barrier_ = dot(weights_, diagonal_) / size();
    invert(chosen_);
    return log_determinant_ > -infinity;
  }

  bool factor_hessian() {
    hessian_.start(size(), size());
    for (int k = 0; k < size(); ++k) {
      const double* const row = inverse_.row(chosen_[k]);
      for (int l = 0; l < size(); ++l) hessian_.row(k)[l] = row[chosen_[l]] * row[chosen_[l]];
      hessian_.row(k)[k] += 1.0 / (diagonal_[chosen_[k]] * diagonal_[chosen_[k]]);
    }
    return hessian_.factorize();
  }

  // Returns the square of Newton's decrement.
  double find_direction() {
    direction_.assign(size(), 0.0);
    for (int k = 0; k < size(); ++k) {
      const int i = chosen_[k];
      direction_[k] = weights_[i] / barrier_ - inverse_(i, i) + 1.0 / diagonal_[i];
    }
    hessian_.solve_forward(direction_.data());
    const double decrement = dot(direction_, direction_);
    hessian_.solve_backward(direction_.data());
    return decrement;
  }

  // Halves the step until it gains a tenth of what its slope promises.
  bool take_step(double slope) {
    Vector trial = diagonal_;
    for (int count = 0; count < max_halvings; ++count) {
      const double length = std::ldexp(1.0, -count);
      double gain = 0.0;
      for (int k = 0; k < size(); ++k) {
        const int i = chosen_[k];
        trial[i] = diagonal_[i] + length * direction_[k];
        gain += weights_[i] * length * direction_[k] / barrier_ + std::log(trial[i] / diagonal_[i]);
      }
      if (!std::isfinite(gain)) continue;
      const double log_determinant = factor_at(trial);
      if (!(gain + log_determinant - log_determinant_ >= 0.1 * length * slope)) continue;
      diagonal_ = std::move(trial);
      log_determinant_ = log_determinant;
      return true;
    }
    return false;
  }

  bool is_near_enough() const {
    const double taken = dot(weights_, diagonal_);
    const double left = std::accumulate(weights_.begin(), weights_.end(), -taken);
    return barrier_ * size() <
           std::max(last_gap_fraction * std::min(taken, left), spared_fraction * taken);
  }

  const DenseMatrix& unit_;
  const Vector& weights_;
  std::vector<int> chosen_;
  Vector diagonal_;  // what it leaves has always had a factor
  Vector direction_;
  double barrier_ = 0.0;
  double log_determinant_ = 0.0;
  Cholesky factor_;
  Cholesky hessian_;
  DenseMatrix inverse_;  // of what the diagonal leaves, in the chosen rows
};

}  // namespace

Vector find_separable_part(const DenseMatrix& q, const Vector& weights, Monitor& monitor) {
  const int order = q.rows();
  DenseMatrix unit(order, order);
  for (int i = 0; i < order; ++i) {
    if (!(q(i, i) > 0.0)) return {};
    for (int j = 0; j < order; ++j) unit(i, j) = q(i, j) / std::sqrt(q(i, i)) / std::sqrt(q(j, j));
  }
  Vector diagonal = DiagonalProgram(unit, weights).solve(monitor);
  for (int i = 0; i < diagonal.size(); ++i) diagonal[i] *= (1.0 - spared_fraction) * q(i, i);
  return diagonal;
}

}  // namespace kelley
