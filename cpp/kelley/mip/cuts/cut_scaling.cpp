#include "kelley/mip/cuts/cut_scaling.hpp"

#include "kelley/linalg/activity.hpp"
#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// A term that can vary by no more than this, beside a coefficient of one, is taken at its bound.
constexpr double negligible_term = 1e-11;

}  // namespace

bool prepare_cut(LinearForm& cut, const Vector& lower, const Vector& upper) {
  const auto is_finite = [](double value) { return std::isfinite(value); };
  if (!is_finite(cut.constant) || !std::ranges::all_of(cut.values, is_finite)) return false;
  const double size = largest_magnitude(cut.values);
  if (size > 0.0) cut.scale(std::ldexp(1.0, -std::max(std::ilogb(size), -100)));
  cut.erase_if([&](int j, double value) {
    if (value == 0.0) return true;
    if (!(std::abs(value) * (upper[j] - lower[j]) <= negligible_term)) return false;
    cut.constant += min_term(value, j, lower, upper);
    return true;
  });
  return !cut.is_constant() || cut.constant > 0.0;
}

}  // namespace kelley
