#include "kelley/simplex/sparse/shortlist.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace kelley {
namespace {

constexpr int min_length = 64;
// The list is narrowed when it is this many times longer than it need be.
constexpr int excess_factor = 4;

}  // namespace

void Shortlist::clear(int size) {
  merits_.assign(size, 0.0);
  listed_.resize(size + 1);
  is_listed_.assign(size, 0);
  count_ = 0;
  threshold_ = 0.0;
}

int Shortlist::find_best(int changes) {
  int best = prune();
  if (best < 0 && threshold_ > 0.0) {
    threshold_ = 0.0;
    for (int item = 0; item < std::ssize(merits_); ++item) set(item, merits_[item]);
    best = prune();
  }
  // This length balances the reading of the list against its refilling.
  const int length = min_length + static_cast<int>(std::sqrt(merits_.size()));
  if (count_ > excess_factor * (length + changes)) narrow(length);
  return best;
}

// Drops the items that have fallen below the threshold, and returns the best of the rest.
int Shortlist::prune() {
  const double minimum = std::max(threshold_, std::numeric_limits<double>::denorm_min());
  int best = -1;
  double best_merit = 0.0;
  int kept = 0;
  for (int k = 0; k < count_; ++k) {
    const int item = listed_[k];
    const double merit = merits_[item];
    const int stays = static_cast<int>(merit >= minimum);
    listed_[kept] = item;
    is_listed_[item] = stays;
    kept += stays;
    if (merit > best_merit) {
      best_merit = merit;
      best = item;
    }
  }
  count_ = kept;
  return kept > 0 ? best : -1;
}

void Shortlist::narrow(int length) {
  const auto is_better = [&](int left, int right) {
    return merits_[left] != merits_[right] ? merits_[left] > merits_[right] : left < right;
  };
  std::partial_sort(listed_.begin(), listed_.begin() + length, listed_.begin() + count_, is_better);
  threshold_ = merits_[listed_[length - 1]];
  for (int k = length; k < count_; ++k) is_listed_[listed_[k]] = 0;
  count_ = length;
}

}  // namespace kelley
