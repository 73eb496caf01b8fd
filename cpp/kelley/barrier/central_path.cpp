#include "kelley/barrier/central_path.hpp"

#include <cmath>

#include "kelley/base/watch.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::barrier {
namespace {

constexpr double fraction_of_longest_step = 0.99;
constexpr double backtracking = 0.7;
// A corrected step shorter than this gives way to one that mainly centres.
constexpr double short_step = 0.05;
constexpr double recentering = 0.7;
constexpr double negligible_step = 1e-7;
// Keep the first estimate finite where the objective is unbounded or the equalities conflict.
constexpr double first_primal_damping = 1e-3;
constexpr double first_dual_damping = 1e-7;
// The tests of a step on smooth functions: see accepts_trial().
constexpr double early_divergence = 100.0;
constexpr double max_residual_growth = 3.0;
constexpr double allowed_error_fraction = 0.5;

void assign_scaled(double factor, const Vector& source, Vector& target) {
  target.allocate(source.size());
  for (int i = 0; i < source.size(); ++i) target[i] = factor * source[i];
}

// result = (base + length * change) / tau.
void move(const Vector& base, double length, const Vector& change, double tau, Vector& result) {
  result.allocate(base.size());
  for (int i = 0; i < base.size(); ++i) result[i] = (base[i] + length * change[i]) / tau;
}

}  // namespace

CentralPath::CentralPath(ConicForm& form, Reach reach)
    : form_(form), blocks_(form.blocks), system_(form), reach_(reach) {
  for (const auto& block : blocks_) degree_ += block->degree();
}

double CentralPath::mu_at(const Point& point) const {
  return (dot(point.pair.s, point.pair.z) + point.kappa) / degree_;
}

// A perfectly centred point, of the size that the estimate suggests.
bool CentralPath::start() {
  auto& [s, z] = point_.pair;
  point_.x = form_.start();
  estimate_start();
  if (!form_.has_smooth_functions()) add_scaled(1.0, step_.x.data(), point_.x);
  s.assign(form_.row_count(), 0.0);
  z.assign(form_.row_count(), 0.0);
  form_.residuals(point_.x, point_.pair, primal_residual_, dual_residual_);
  for (int i = form_.first_bound; i < form_.row_count(); ++i) s[i] = -primal_residual_[i];
  double margin = 1.0;
  for (const auto& block : blocks_) margin = std::max(margin, block->shortfall(s));
  const double mu = margin * std::max(1.0, largest_magnitude(dual_residual_));
  const Vector exact = s;
  for (const auto& block : blocks_) block->center(margin, mu, point_.pair);
  if (form_.has_smooth_functions()) {
    // Bounds that start without a residual never get one, so no function is asked beyond them.
    for (int i = form_.first_bound; i < form_.first_inequality; ++i) {
      if (exact[i] > 0.0) z[i] = mu / (s[i] = exact[i]);
    }
  }
  first_kappa_ = point_.kappa = mu;
  if (!form_.expand_at(point_.x, z)) return false;
  form_.residuals(point_.x, point_.pair, primal_residual_, dual_residual_);
  return true;
}

// The step that meets the equalities, and balances the objective against the squares of the other
// rows' changes. A row that holds pulls towards no change, so that a remote side has no effect.
void CentralPath::estimate_start() {
  auto& [s, z] = point_.pair;
  s.assign(form_.row_count(), 0.0);
  z.assign(form_.row_count(), 0.0);
  form_.residuals(point_.x, point_.pair, primal_residual_, dual_residual_);
  for (const auto& block : blocks_) block->center(1.0, 1.0, point_.pair);
  factorize({first_primal_damping, first_dual_damping, 1.0});
  assign_scaled(-1.0, dual_residual_, dual_side_);
  assign_scaled(-1.0, primal_residual_, primal_side_);
  for (int i = form_.first_bound; i < form_.first_conic; ++i)
    primal_side_[i] = std::min(primal_side_[i], 0.0);
  system_.solve(dual_side_, primal_side_, step_.x, step_.pair);
}

bool CentralPath::advance() {
  factorize(choose_damping());
  do {
    find_homogeneous_part();
  } while (system_.stabilize());
  target_ = point_.pair.s;
  find_step(1.0, point_.kappa, predicted_);
  const double centering = std::pow(1.0 - std::min(longest_step(predicted_), 1.0), 3);
  find_corrected_step(centering, 1.0);
  if (take_step(longest_step(step_), 1.0 - centering, short_step)) return true;
  const double more_centering = std::max(centering, recentering);
  find_corrected_step(more_centering, 0.0);
  return take_step(longest_step(step_), 1.0 - more_centering, negligible_step);
}

// As if each variable and multiplier had bounds at some multiple of the largest one's size.
Damping CentralPath::choose_damping() const {
  const double x_size = std::max(1.0, largest_magnitude(x()));
  const double z_size = std::max(1.0, largest_magnitude(z()));
  const double mu = mu_at(point_);
  return {mu / std::pow(reach_.primal * x_size, 2), mu / std::pow(reach_.dual * z_size, 2),
          z_size / x_size};
}

void CentralPath::factorize(const Damping& damping) {
  scaling_.directions.clear(form_.row_count());
  scaling_.weights.clear();
  scaling_.axes.clear(0);
  for (int i = 0; i < form_.first_bound; ++i) scaling_.add_coordinate(i, 0.0);
  for (const auto& block : blocks_) block->scale(point_.pair, scaling_);
  count_work(form_.row_count());
  system_.factorize(scaling_, damping);
}

// The unknowns are the changes beyond (x, s, z) * tau. The right sides then vanish with the
// residuals and mu, and so does the error that the shift of the system leaves.
void CentralPath::find_homogeneous_part() {
  assign_scaled(-1.0, dual_residual_, dual_side_);
  assign_scaled(-1.0, primal_residual_, primal_side_);
  add_scaled(2.0, point_.pair.s.data(), primal_side_);
  system_.solve(dual_side_, primal_side_, homogeneous_.x, homogeneous_.pair);
  tau_pivot_ =
      std::max(point_.kappa, degree_ * mu_at(point_) - dot(dual_residual_, homogeneous_.x) +
                                 dot(primal_residual_, homogeneous_.pair.z));
}

// Removes the fraction `reduction` of the residuals, with ds + H dz = -target and
// dkappa + kappa dtau = -kappa_target. The residuals enter through the homogeneous part alone, so
// if they have no solution only that part is huge, and nothing has to cancel it.
void CentralPath::find_step(double reduction, double kappa_target, Point& step) {
  const auto& [s, z] = point_.pair;
  dual_side_.assign(form_.variable_count(), 0.0);
  primal_side_ = target_;
  add_scaled(-2.0 * reduction, s.data(), primal_side_);
  system_.solve(dual_side_, primal_side_, step.x, step.pair);
  const double fraction =
      (dot(dual_residual_, step.x) - dot(primal_residual_, step.pair.z) +
       2.0 * reduction * degree_ * mu_at(point_) - dot(z, target_) - kappa_target) /
      tau_pivot_;
  step.tau = fraction - reduction;
  step.kappa = -kappa_target - point_.kappa * step.tau;
  add_scaled(fraction, homogeneous_.x.data(), step.x);
  for (int i = 0; i < form_.row_count(); ++i) {
    step.pair.z[i] += fraction * homogeneous_.pair.z[i] + step.tau * z[i];
    step.pair.s[i] =
        -target_[i] - step.pair.s[i] - fraction * homogeneous_.pair.s[i] - step.tau * s[i];
  }
}

void CentralPath::find_corrected_step(double centering, double second_order) {
  const double mu = centering * mu_at(point_);
  assign_scaled(second_order, predicted_.pair.s, second_order_.s);
  second_order_.z = predicted_.pair.z;
  for (const auto& block : blocks_) block->aim(point_.pair, mu, second_order_, target_);
  find_step(1.0 - centering, point_.kappa - mu + second_order * predicted_.tau * predicted_.kappa,
            step_);
}

double CentralPath::longest_step(const Point& step) const {
  double length = 1.0 / fraction_of_longest_step;
  if (1.0 + length * step.tau < 0.0) length = -1.0 / step.tau;
  if (point_.kappa + length * step.kappa < 0.0) length = -point_.kappa / step.kappa;
  for (const auto& block : blocks_) length = block->longest_step(point_.pair, step.pair, length);
  return length;
}

bool CentralPath::take_step(double length, double reduction, double shortest) {
  length *= fraction_of_longest_step;
  while (length >= shortest) {
    count_work(form_.row_count());
    const double tau = trial_.tau = 1.0 + length * step_.tau;
    move(point_.x, length / tau, step_.x, 1.0, trial_.x);
    move(point_.pair.s, length, step_.pair.s, tau, trial_.pair.s);
    move(point_.pair.z, length, step_.pair.z, tau, trial_.pair.z);
    trial_.kappa = (point_.kappa + length * step_.kappa) / tau;
    if (!accepts_trial(length, reduction)) {
      length *= backtracking;
      continue;
    }
    remaining_ *= tau * tau * mu_at(trial_) / mu_at(point_);
    std::swap(point_, trial_);
    form_.rebalance(point_.pair);
    form_.residuals(point_.x, point_.pair, primal_residual_, dual_residual_);
    return true;
  }
  form_.expand_at(point_.x, z());
  return false;
}

bool CentralPath::accepts_trial(double length, double reduction) {
  const double mu = mu_at(trial_);
  if (!std::isfinite(mu + dot(trial_.x, trial_.x))) return false;
  const auto admits = [&](const auto& block) { return block->admits(trial_.pair, mu); };
  if (!std::ranges::all_of(blocks_, admits)) return false;
  if (!form_.has_smooth_functions()) return true;
  if (!form_.expand_at(trial_.x, trial_.pair.z)) return false;
  form_.residuals(trial_.x, trial_.pair, primal_side_, dual_side_);
  const double kept = (1.0 - length * reduction) / trial_.tau;
  // On the way to a certificate the multipliers, and with them the curvature, grow within each
  // step. A long step then overshoots in x, and the dual residual would keep pace with the
  // multipliers.
  const double floor = tolerance::rounding * largest_magnitude(trial_.pair.z);
  if (divergence() > early_divergence &&
      largest_magnitude(dual_side_) >
          std::max(floor, max_residual_growth * largest_magnitude(dual_residual_))) {
    return false;
  }
  // What the expansions failed to predict, priced by the multipliers and the step, must not
  // outweigh the complementarity and the residuals that the step set out to remove.
  double error = 0.0;
  double allowance = degree_ * mu_at(point_) / trial_.tau;
  for (int i = form_.first_smooth; i < form_.first_conic; ++i) {
    error += trial_.pair.z[i] * std::abs(primal_side_[i] - kept * primal_residual_[i]);
    allowance += trial_.pair.z[i] * std::abs(primal_residual_[i]) / trial_.tau;
  }
  for (int j = 0; j < form_.variable_count(); ++j) {
    const double moved = std::abs(trial_.x[j] - point_.x[j]);
    error += moved * std::abs(dual_side_[j] - kept * dual_residual_[j]);
    allowance += moved * std::abs(dual_residual_[j]) / trial_.tau;
  }
  return error <= allowed_error_fraction * length * allowance;
}

}  // namespace kelley::barrier
