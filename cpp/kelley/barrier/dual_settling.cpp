#include "kelley/barrier/dual_settling.hpp"

#include "kelley/linalg/products.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::barrier {
namespace {

constexpr int max_settling_rounds = 10;
// A semidefinite block takes more rounds, but no more than a few that leave this much.
constexpr int max_semidefinite_settling_rounds = 25;
constexpr int max_slow_settling_rounds = 3;
constexpr double slow_settling = 0.5;
constexpr double settling_accuracy = 1e-4;
constexpr double settling_tilt = 1e-4;
constexpr double settled_fraction = 0.1 * tolerance::rounding;
// A solve never gives an exact zero, and a column whose terms should all vanish needs one.
constexpr double vanishing_fraction = 1e-3;
// On a face the equations outnumber the unknowns. This shift makes a solve one of least squares.
constexpr double least_squares_shift = 1e-11;
// The eigenvalues that vanish at the optimum are not sharply set off from the others, so a few
// multiples of the likely divide are tried.
constexpr std::array face_factors = {1.0, 30.0, 1.0 / 30.0};
constexpr double least_divide = 1e-6;  // of the largest multiplier

}  // namespace

// If hardly any definite Z meets the equations, steps inside the cone crawl. The optimal face then
// has few unknowns, and they converge quickly.
void DualSettling::settle(const Pair& point, double mu, double z_size, double balance, Vector& x,
                          Vector& z) {
  z_size_ = z_size;
  balance_ = balance;
  zero_side_.assign(form_.row_count(), 0.0);
  for (const auto& block : form_.blocks) {
    if (!block->settles_itself()) block->scale(point, scaling_);
  }
  first_x_ = x;
  double error = settle_on_face(point, 0.0, x, z);
  if (!system_.has_semidefinite_blocks()) return;
  const double size = largest_magnitude(point.z);
  const double divide =
      std::max(std::sqrt(mu * size / largest_magnitude(point.s)), least_divide * size);
  for (const double factor : face_factors) {
    if (error <= tolerance::rounding) return;
    other_x_ = first_x_;
    const double other = settle_on_face(point, factor * divide, other_x_, other_z_);
    if (!(other < error)) continue;
    error = other;
    x.swap(other_x_);
    z.swap(other_z_);
  }
}

// Holds at zero what is below `least`, and returns the residual that is left. With a dual damping
// of unit size the system is stable under a far smaller shift of P, which would hide the variables
// that only small multipliers hold. Columns whose terms are tiny come right only in later rounds,
// once the others are left out.
double DualSettling::settle_on_face(const Pair& point, double least, Vector& x, Vector& z) {
  const bool follows_z = system_.has_semidefinite_blocks();
  const Damping damping{0.0, 1.0 / balance_, balance_, settling_tilt,
                        least > 0.0 ? least_squares_shift : 0.0};
  z = point.z;
  choose_face(z, least);
  best_z_ = z;
  best_x_.clear();
  double best_error = infinity;
  const int rounds = follows_z ? max_semidefinite_settling_rounds : max_settling_rounds;
  for (int round = 0, slow_rounds = 0; round < rounds; ++round) {
    retract(z);
    const double error = measure_residual(x, z);
    if (error == 0.0) return 0.0;
    const bool is_slow = !(error < slow_settling * best_error);
    if (follows_z && error < best_error) {
      best_z_ = z;
      best_x_ = x;
    }
    best_error = std::min(best_error, error);
    if (follows_z && is_slow && ++slow_rounds == max_slow_settling_rounds) break;
    if (round == 0 || follows_z) system_.factorize(scaling_, damping);
    take_step(least > 0.0, x, z);
  }
  if (follows_z) z.swap(best_z_);
  if (!best_x_.empty()) x.swap(best_x_);
  return best_error;
}

void DualSettling::choose_face(const Vector& z, double least) {
  zero_rows_.clear();
  for (int i = form_.first_bound; least > 0.0 && i < form_.first_conic; ++i) {
    if (z[i] <= least) zero_rows_.push_back(i);
  }
  for (const auto& block : std::span(form_.blocks).subspan(1)) {
    block->choose_face(z, least);
    if (!(largest_magnitude(std::span(&z[block->first()], block->size())) < least)) continue;
    for (int r = 0; r < block->size(); ++r) zero_rows_.push_back(block->first() + r);
  }
}

void DualSettling::retract(Vector& z) {
  for (const int i : zero_rows_) z[i] = 0.0;
  for (const auto& block : form_.blocks) block->retract(z, z_size_, balance_);
}

// The largest fraction of its terms that a column has left, or zero if all are settled.
double DualSettling::measure_residual(const Vector& x, const Vector& z) {
  form_.dual_residual(x, z, side_, terms_);
  double worst = 0.0;
  for (int j = 0; j < x.size(); ++j) {
    if (std::isnan(side_[j])) return infinity;
    const bool counts = std::abs(side_[j]) > settled_fraction * terms_[j];
    if (counts) worst = std::max(worst, std::abs(side_[j]) / terms_[j]);
    side_[j] = counts ? -side_[j] : 0.0;
  }
  return worst;
}

void DualSettling::take_step(bool is_on_face, Vector& x, Vector& z) {
  system_.solve(side_, zero_side_, is_on_face ? infinity : settling_accuracy, dx_, change_);
  if (form_.hessian.nonzeros() > 0) add_scaled(1.0, dx_.data(), x);
  for (int i = 0; i < z.size(); ++i) {
    const double sum = z[i] + change_.z[i];
    const bool vanishes = std::abs(sum) <= vanishing_fraction * std::abs(z[i]);
    z[i] = i < form_.first_conic && vanishes ? 0.0 : sum;
  }
}

}  // namespace kelley::barrier
