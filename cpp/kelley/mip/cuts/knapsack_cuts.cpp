#include "kelley/mip/cuts/knapsack_cuts.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace kelley {
namespace {

using Item = Knapsack::Item;

// A value this near a bound is at it.
constexpr double at_bound = 1e-6;
// Rounding a right side with a larger fraction would magnify its error.
constexpr double max_fraction = 0.995;
// Beyond this a quotient has too few digits left in its fraction.
constexpr double largest_quotient = 1e7;
constexpr std::size_t max_divisors = 8;
constexpr int max_flips = 20;
// The fraction of a flipped term by which rounding may move the limit.
constexpr double flip_error = 4.0 * std::numeric_limits<double>::epsilon();

// The superadditive function of mixed-integer rounding.
double rounded(double coefficient, double fraction) {
  const double whole = std::floor(coefficient);
  return whole + std::max(coefficient - whole - fraction, 0.0) / (1.0 - fraction);
}

// Judges roundings by the variables that are off their bounds, which are few.
class Rounder {
 public:
  explicit Rounder(Knapsack& knapsack) : knapsack_(knapsack) {
    for (Item& item : knapsack.integers) {
      if (item.value > at_bound) inside_.push_back(&item);
    }
    for (const Item& item : knapsack.continuous) {
      continuous_value_ += item.coefficient * item.value;
      if (item.value > at_bound) continuous_squares_ += item.coefficient * item.coefficient;
    }
  }

  // The divisor of the best rounding, or 0. May flip variables.
  double search() {
    std::vector<double> tried;
    double largest = 0.0;
    for (const Item* item : inside_) {
      const double divisor = std::abs(item->coefficient);
      largest = std::max(largest, divisor);
      if (tried.size() >= max_divisors || std::ranges::count(tried, divisor) > 0) continue;
      tried.push_back(divisor);
      consider(divisor);
    }
    if (tried.empty()) return 0.0;
    consider(1.0);
    consider(largest + 1.0);
    if (best_divisor_ == 0.0) return 0.0;
    const double found = best_divisor_;
    for (const double parts : {2.0, 4.0, 8.0}) consider(found / parts);
    int flips = 0;
    for (Item* item : inside_) {
      if (std::isinf(item->range) || ++flips > max_flips) continue;
      const double limit = knapsack_.limit;
      knapsack_.flip(*item);
      if (consider(best_divisor_)) continue;
      knapsack_.flip(*item);
      knapsack_.limit = limit;
    }
    return best_divisor_;
  }

 private:
  bool consider(double divisor) {
    const double limit = knapsack_.limit / divisor;
    const double fraction = limit - std::floor(limit);
    if (!(std::abs(limit) < largest_quotient && divisor > 1.0 / largest_quotient) ||
        fraction < min_fraction || fraction > max_fraction) {
      return false;
    }
    const double weight = 1.0 / (divisor * (1.0 - fraction));
    double violation = weight * continuous_value_ - std::floor(limit);
    double squares = weight * weight * continuous_squares_;
    for (const Item* item : inside_) {
      const double coefficient = rounded(item->coefficient / divisor, fraction);
      violation += coefficient * item->value;
      squares += coefficient * coefficient;
    }
    if (!(violation > at_bound &&
          violation > best_efficacy_ * std::sqrt(squares) * (1.0 + at_bound)))
      return false;
    best_efficacy_ = violation / std::sqrt(squares);
    best_divisor_ = divisor;
    return true;
  }

  Knapsack& knapsack_;
  std::vector<Item*> inside_;
  double continuous_value_ = 0.0;
  double continuous_squares_ = 0.0;
  double best_efficacy_ = 0.0;
  double best_divisor_ = 0.0;
};

// The level to which the members of a cover, heaviest first, must be cut down to fit exactly.
double level_of(const std::vector<double>& weights, double excess) {
  double sum = 0.0;
  for (std::size_t k = 0;; ++k) {
    sum += weights[k];
    const double level = (sum - excess) / static_cast<double>(k + 1);
    if (k + 1 == weights.size() || level >= weights[k + 1]) return level;
  }
}

}  // namespace

void Knapsack::flip(Item& item) {
  limit -= item.coefficient * item.range;
  item.coefficient = -item.coefficient;
  item.value = item.range - item.value;
  item.is_flipped = !item.is_flipped;
}

double Knapsack::efficacy() const {
  double violation = -limit;
  double squares = std::numeric_limits<double>::min();
  for (const std::vector<Item>* items : {&integers, &continuous}) {
    for (const Item& item : *items) {
      violation += item.coefficient * item.value;
      squares += item.coefficient * item.coefficient;
    }
  }
  return violation / std::sqrt(squares);
}

bool round_knapsack(Knapsack& knapsack) {
  const double divisor = Rounder(knapsack).search();
  if (divisor == 0.0) return false;
  const double limit = knapsack.limit / divisor;
  const double fraction = limit - std::floor(limit);
  for (Item& item : knapsack.integers)
    item.coefficient = rounded(item.coefficient / divisor, fraction);
  for (Item& item : knapsack.continuous) item.coefficient /= divisor * (1.0 - fraction);
  knapsack.limit = std::floor(limit);
  knapsack.error /= divisor * (1.0 - fraction);
  return true;
}

// One step of a capped integer meets the demand by itself, as it did before.
bool cap_knapsack(Knapsack& knapsack) {
  for (Item& item : knapsack.integers) {
    if (item.coefficient <= 0.0) continue;
    if (item.value > at_bound && std::isfinite(item.range)) {
      knapsack.error += flip_error * item.coefficient * item.range;
      knapsack.flip(item);
    } else {
      item.coefficient = 0.0;
    }
  }
  if (!(-knapsack.limit > std::max(at_bound, knapsack.error / min_fraction))) return false;
  for (Item& item : knapsack.integers)
    item.coefficient = std::max(item.coefficient, knapsack.limit);
  return knapsack.efficacy() > at_bound;
}

// With the members cut down to the level, the first h of them weigh S(h). An item heavier than
// S(h) displaces h members.
bool cover_knapsack(Knapsack& knapsack) {
  const auto is_binary = [](const Item& item) { return item.range == 1.0; };
  if (!knapsack.continuous.empty() || !std::ranges::all_of(knapsack.integers, is_binary))
    return false;
  std::vector<Item*> cover;
  for (Item& item : knapsack.integers) {
    if (item.coefficient < 0.0) knapsack.flip(item);
    if (item.value > at_bound) cover.push_back(&item);
  }
  const double margin = at_bound * std::max(1.0, knapsack.limit);
  if (knapsack.limit <= margin || knapsack.error > 0.25 * margin) return false;
  std::ranges::stable_sort(cover, {}, [](const Item* item) {
    return std::pair(std::max(1.0 - item->value - at_bound, 0.0) / item->coefficient,
                     -item->coefficient);
  });
  double excess = -knapsack.limit;
  std::size_t size = 0;
  while (size < cover.size() && excess <= margin) excess += cover[size++]->coefficient;
  if (excess <= margin) return false;
  cover.resize(size);
  std::ranges::stable_sort(cover, {}, &Item::value);
  std::erase_if(cover, [&](const Item* item) {
    if (excess - item->coefficient <= margin) return false;
    excess -= item->coefficient;
    return true;
  });

  std::vector<double> sums;
  sums.reserve(cover.size());
  for (const Item* item : cover) sums.push_back(item->coefficient);
  std::ranges::sort(sums, std::greater{});
  const double level = level_of(sums, excess);
  double sum = 0.0;
  for (double& weight : sums) weight = sum += std::min(weight, level);
  std::erase_if(cover, [&](const Item* item) { return item->coefficient > level + margin; });
  for (Item& item : knapsack.integers)
    item.coefficient = static_cast<double>(
        std::ranges::lower_bound(sums, item.coefficient - 0.5 * margin) - sums.begin());
  for (Item* item : cover) item->coefficient = 1.0;
  knapsack.limit = static_cast<double>(sums.size()) - 1.0;
  knapsack.error = 0.0;
  return knapsack.efficacy() > at_bound;
}

}  // namespace kelley
