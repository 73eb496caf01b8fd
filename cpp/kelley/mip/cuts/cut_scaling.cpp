#include "kelley/mip/cuts/cut_scaling.hpp"

#include "kelley/linalg/products.hpp"

namespace kelley {
namespace {

// A term that can vary by no more than this, beside a coefficient of one, is taken at its bound.
constexpr double negligible_term = 1e-11;

}  // namespace

bool prepare_cut(LinearForm& cut, const Vector& lower, const Vector& upper) {
  double poison = 0.0 * cut.constant;
  for (const double value : cut.values) poison += 0.0 * value;
  if (poison != 0.0) return false;
  const double size = largest_magnitude(cut.values);
  if (size > 0.0) cut.scale(std::ldexp(1.0, -std::max(std::ilogb(size), -100)));
  cut.erase_if([&](int j, double value) {
    if (value == 0.0) return true;
    if (!(std::abs(value) * (upper[j] - lower[j]) <= negligible_term)) return false;
    cut.constant += value * (value > 0.0 ? lower[j] : upper[j]);
    return true;
  });
  return !cut.is_constant() || cut.constant > 0.0;
}

}  // namespace kelley
