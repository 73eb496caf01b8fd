// The item of the largest merit, where a pivot changes the merits of few items among many.
#pragma once

#include <vector>

namespace kelley {

// Invariant: every item whose merit exceeds the threshold is listed. The threshold rises when
// reading the list costs more than keeping it, and falls back to zero when the list runs out.
class Shortlist {
 public:
  // All merits become zero.
  void clear(int size);
  // Whether an item has to be listed cannot be predicted, so this has no branch.
  void set(int item, double merit) {
    merits_[item] = merit;
    listed_[count_] = item;
    const int is_new = static_cast<int>(merit > threshold_) & ~is_listed_[item];
    is_listed_[item] |= is_new;
    count_ += is_new;
  }
  // Returns -1 if no merit is positive. `changes` is about how many were set since the last call.
  int find_best(int changes);

 private:
  int prune();
  void narrow(int length);

  std::vector<double> merits_;
  std::vector<int> listed_;
  std::vector<int> is_listed_;
  int count_ = 0;
  double threshold_ = 0.0;
};

}  // namespace kelley
