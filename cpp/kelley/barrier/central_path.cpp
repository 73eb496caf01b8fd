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

// See wanted_accuracy().
constexpr double first_accuracy = 1e-3;
// See lengthen_step(). Factors are costly with this many multiplications for each entry.
constexpr double long_step = 0.9;
constexpr double wanted_lengthening = 0.3;
constexpr double least_lengthening = 0.03;
constexpr double product_spread = 10.0;
constexpr int max_correctors = 3;
constexpr double costly_factors = 50.0;
// See tilt_shift().
constexpr double harmless_miss = 1e-2;
constexpr double wanted_miss_ratio = 1e-2;
constexpr double max_tilting = 30.0;
constexpr double min_tilt = 1e-6;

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

void CentralPath::load(Reach reach, int threads) {
  reach_ = reach;
  tilt_ = x_size_ = z_size_ = first_kappa_ = remaining_ = point_.kappa = 1.0;
  system_.load(threads);
  scaling_.weights.assign(form_.row_count(), 0.0);
  scaling_.axes.assign(form_.row_count(), 0.0);
  degree_ = 1;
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
  margin *= reach_.start;
  const double mu = reach_.dual_start * margin * std::max(1.0, largest_magnitude(dual_residual_));
  const Vector& exact = target_ = s;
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
  factorize({first_primal_damping, first_dual_damping, 1.0, 1.0});
  assign_scaled(-1.0, dual_residual_, dual_side_);
  assign_scaled(-1.0, primal_residual_, primal_side_);
  for (int i = form_.first_bound; i < form_.first_conic; ++i)
    primal_side_[i] = std::min(primal_side_[i], 0.0);
  system_.solve(dual_side_, primal_side_, wanted_accuracy(), step_.x, step_.pair);
}

bool CentralPath::advance() {
  factorize(choose_damping());
  do {
    find_homogeneous_part();
  } while (system_.stabilize());
  target_ = point_.pair.s;
  // The prediction is never taken, and so needs no refinement.
  find_step(1.0, point_.kappa, infinity, predicted_);
  const double centering = std::pow(1.0 - std::min(longest_step(predicted_), 1.0), 3);
  find_corrected_step(centering, 1.0);
  if (take_step(lengthen_step(centering), 1.0 - centering, short_step)) return true;
  const double more_centering = std::max(centering, recentering);
  find_corrected_step(more_centering, 0.0);
  return take_step(longest_step(step_), 1.0 - more_centering, negligible_step);
}

// The right sides shrink as the root of mu, and the residuals that a step must remove as mu itself.
double CentralPath::wanted_accuracy() const {
  if (divergence() > 1.0) return IterativeRefinement::full_accuracy;
  return std::max(IterativeRefinement::full_accuracy, first_accuracy * std::sqrt(remaining_));
}

bool CentralPath::settle_duals(Vector& x, Vector& z) {
  if (form_.has_smooth_functions()) return false;
  const double balance = choose_damping().balance;
  x = point_.x;
  settling_.settle(point_.pair, mu_at(point_), z_size_, balance, x, z);
  return true;
}

double CentralPath::gap() const { return dot(point_.pair.s, z()) / form_.objective_scale; }

double CentralPath::objective() const {
  slopes_ = form_.cost;
  form_.add_hessian_product(x(), 0.5, slopes_);
  return dot(slopes_, x()) / form_.objective_scale;
}

// As if each variable and multiplier had bounds at some multiple of the largest one's size.
Damping CentralPath::choose_damping() {
  x_size_ = std::max(1.0, largest_magnitude(x()));
  z_size_ = std::max(1.0, largest_magnitude(z()));
  const double mu = mu_at(point_);
  return {mu / std::pow(reach_.primal * x_size_, 2), mu / std::pow(reach_.dual * z_size_, 2),
          z_size_ / x_size_, tilt_};
}

void CentralPath::factorize(const Damping& damping) {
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
  system_.solve(dual_side_, primal_side_, wanted_accuracy(), homogeneous_.x, homogeneous_.pair);
  tau_pivot_ =
      std::max(point_.kappa, degree_ * mu_at(point_) - dot(dual_residual_, homogeneous_.x) +
                                 dot(primal_residual_, homogeneous_.pair.z));
}

// Removes the fraction `reduction` of the residuals, with ds + H dz = -target and
// dkappa + kappa dtau = -kappa_target. The residuals enter through the homogeneous part alone, so
// if they have no solution only that part is huge, and nothing has to cancel it.
void CentralPath::find_step(double reduction, double kappa_target, double accuracy, Point& step) {
  const auto& [s, z] = point_.pair;
  dual_side_.assign(form_.variable_count(), 0.0);
  primal_side_ = target_;
  add_scaled(-2.0 * reduction, s.data(), primal_side_);
  system_.solve(dual_side_, primal_side_, accuracy, step.x, step.pair);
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
  kappa_target_ = point_.kappa - mu + second_order * predicted_.tau * predicted_.kappa;
  find_step(1.0 - centering, kappa_target_, wanted_accuracy(), step_);
}

// Gondzio's correctors. A few products s[i] z[i] that stray far from the others often hold a step
// back, and one more solve brings those in. Returns the longest length of the step that it leaves.
double CentralPath::lengthen_step(double centering) {
  const double mu = centering * mu_at(point_);
  const auto& [s, z] = point_.pair;
  const SparseLdl& factors = system_.factors();
  const bool is_costly = factors.multiplications() > costly_factors * factors.entry_count();
  double length = longest_step(step_);
  if (form_.has_smooth_functions()) return length;
  for (int left = is_costly ? max_correctors : 1; left > 0 && length < long_step; --left) {
    // They are of no use where a cone blocks the step.
    if (blocks_[0]->longest_step(point_.pair, step_.pair, 1.0) > length + least_lengthening) break;
    const double wanted = std::min(1.0, length + wanted_lengthening);
    for (int i = form_.first_bound; i < form_.first_conic; ++i) {
      const double product = (s[i] + wanted * step_.pair.s[i]) * (z[i] + wanted * step_.pair.z[i]);
      const double change = std::clamp(product, mu / product_spread, mu * product_spread) - product;
      target_[i] -= std::max(change, -mu * product_spread) / z[i];
    }
    find_step(1.0 - centering, kappa_target_, wanted_accuracy(), trial_);
    const double longer = longest_step(trial_);
    if (!(longer > length)) break;
    std::swap(step_, trial_);
    if (longer < std::exchange(length, longer) + least_lengthening) break;
  }
  return length;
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
    const bool is_rebalanced = form_.rebalance(point_.pair);
    form_.residuals(point_.x, point_.pair, primal_side_, dual_side_);
    if (!is_rebalanced) tilt_shift((1.0 - length * reduction) / tau);
    std::swap(primal_residual_, primal_side_);
    std::swap(dual_residual_, dual_side_);
    return true;
  }
  form_.expand_at(point_.x, z());
  return false;
}

// A step should keep the fraction `kept` of each residual. It misses that by the shift of the
// system, and by the rounding that the shift on the other side lets through. A proof cannot afford
// a dual residual above the small multipliers, so the primal one takes most of the error.
void CentralPath::tilt_shift(double kept) {
  if (form_.has_smooth_functions() || divergence() > 1.0) return;
  add_scaled(-1.0 / kept, primal_side_.data(), primal_residual_);
  add_scaled(-1.0 / kept, dual_side_.data(), dual_residual_);
  const double primal_miss = kept * largest_magnitude(primal_residual_) * z_size_;
  const double dual_miss = kept * largest_magnitude(dual_residual_) * x_size_;
  if (!(std::max(primal_miss, dual_miss) > harmless_miss * mu_at(point_) && dual_miss > 0.0))
    return;
  const double factor = std::sqrt(wanted_miss_ratio * primal_miss / dual_miss);
  tilt_ = std::clamp(tilt_ * std::clamp(factor, 1.0 / max_tilting, max_tilting), min_tilt, 1.0);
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
