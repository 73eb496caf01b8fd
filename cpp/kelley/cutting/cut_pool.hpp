// The policy by which the cuts of Kelley's master enter and leave its LP.
//
// Kelley warns that late cuts are nearly parallel and ruin the accuracy of the LP. So a cut that
// repeats another is refused, and a slack cut leaves the LP when a nearly parallel one arrives or
// when it has been slack for long. Since a cut that is violated again is recalled, leaving changes
// no trial point. Only when the pool is full are cuts forgotten, the longest unused first.
#pragma once

#include "kelley/cutting/cut_store.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/linalg/sparse_matrix.hpp"

namespace kelley {

// row'x <= right_side, which is `scale` times the minorant that the anchor names, less the variable
// above its term if there is one. That variable is the last of the row.
struct Cut {
  int function = 0;
  int term = 0;
  double scale = 1.0;
  Vector anchor;
  std::vector<int> indices;  // the same for all cuts of one term
  Vector values;
  double right_side = 0.0;
  double length = 0.0;  // of the values, once the cut is in a pool

  SparseRow row() const { return {indices, values}; }
  double activity(const Vector& x) const {
    return values.size() == x.size() ? dot(x, values) : row().dot(x.data());
  }
};

// Invariant: size() never exceeds the capacity by more than the cuts that are in the LP.
class CutPool : public CutStore<Cut> {
 public:
  void reset(int variable_count);

  // Takes a cut for the LP and returns its id, which lasts until the cut is forgotten. Returns -1
  // if the LP already holds the same cut, or one that differs only in a tighter right side.
  int add(Cut cut);
  // The ids of the cuts aside that the point violates by more than `tolerance`, or that stop the
  // ray. They are back in the LP.
  void recall(const Vector& x, bool is_ray, double tolerance, std::vector<int>& recalled);

  // After each solve, for each cut in the LP.
  void note(int id, bool is_binding) {
    if (is_binding) use(id);
  }
  // Ends the round. Returns whether some cuts are `leaving`; the owner then calls set_aside on
  // each.
  bool end_round(bool has_bound_risen);
  void forget_cuts_aside();

 private:
  int count(Place place) const { return static_cast<int>(std::ranges::distance(ids(place))); }

  int comfortable_count_ = 0;
  int capacity_ = 0;
};

}  // namespace kelley
