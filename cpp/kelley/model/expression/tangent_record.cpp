#include "kelley/model/expression/tangent_record.hpp"

#include <cmath>
#include <sstream>

#include "kelley/model/errors.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::expression {
namespace {

using Tangent = TangentRecord::Tangent;

// Each new tangent meets every kept one, so their number is bounded by the numbers they hold.
constexpr std::size_t max_numbers = 32'768;
constexpr std::size_t min_kept = 16;
constexpr std::size_t max_kept = 1024;

// How far the function is below the tangent at the other's point, or 0 if rounding explains it.
double shortfall(const Tangent& tangent, const Tangent& other) {
  double excess = tangent.value - other.value;
  double magnitude = tangent.magnitude + other.magnitude;
  for (int k = 0; k < tangent.point.size(); ++k) {
    excess += tangent.gradient[k] * (other.point[k] - tangent.point[k]);
    magnitude +=
        std::abs(tangent.gradient[k]) * (std::abs(other.point[k]) + std::abs(tangent.point[k]));
  }
  return excess > tolerance::convexity * std::max(magnitude, 1.0) ? excess : 0.0;
}

void compare(const Tangent& tangent, const Tangent& other, const std::string& name,
             const std::vector<int>& support) {
  const double excess = shortfall(tangent, other);
  if (excess == 0.0) return;
  std::ostringstream text;
  const auto describe = [&](const Vector& point) {
    constexpr int max_shown = 4;
    for (int k = 0, shown = 0; k < point.size() && shown <= max_shown; ++k) {
      if (tangent.point[k] == other.point[k] && point.size() > max_shown) continue;
      text << (shown > 0 ? ", " : "");
      if (shown++ == max_shown) {
        text << "...";
      } else {
        text << "x[" << support[k] << "] = " << point[k];
      }
    }
  };
  text << name << " is not convex: at ";
  describe(other.point);
  text << " it is " << excess << " below its tangent at ";
  describe(tangent.point);
  throw NonconvexError(text.str());
}

}  // namespace

void TangentRecord::add(Tangent tangent, const std::string& name, const std::vector<int>& support) {
  const std::scoped_lock lock(mutex_);
  for (const Tangent& earlier : tangents_) {
    compare(earlier, tangent, name, support);
    compare(tangent, earlier, name, support);
  }
  const std::size_t kept = std::clamp(max_numbers / (support.size() + 1), min_kept, max_kept);
  if (tangents_.size() < kept) tangents_.emplace_back();
  tangents_[added_++ % kept] = std::move(tangent);
}

void TangentRecord::clear() {
  const std::scoped_lock lock(mutex_);
  tangents_.clear();
  added_ = 0;
}

}  // namespace kelley::expression
