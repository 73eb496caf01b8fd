// The cuts of an outer approximation: those in the LP, and those set aside that may come back.
//
// Kelley warns that late cuts are nearly parallel and ruin the accuracy of the LP. So a cut that
// repeats another is refused, and a slack cut leaves the LP when a nearly parallel one arrives or
// when it has been slack for long. Since a cut that is violated again is recalled, leaving changes
// no trial point. Only when the pool is full are cuts forgotten, the longest unused first.
#pragma once

#include <cstdint>
#include <vector>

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

  SparseRow row() const { return {indices, values}; }
  double activity(const Vector& x) const {
    return values.size() == x.size() ? dot(x, values) : row().dot(x.data());
  }
};

// Invariant: size() never exceeds the capacity by more than the cuts that are in the LP.
class CutPool {
 public:
  enum class Place : std::uint8_t { in_program, leaving, aside, forgotten };

  void reset(int variable_count);

  // Takes a cut for the LP and returns its id, which lasts until the cut is forgotten. Returns -1
  // if the LP already holds the same cut, or one that differs only in a tighter right side.
  int add(Cut cut);
  // The ids of the cuts aside that the point violates by more than `tolerance`, or that stop the
  // ray. They are back in the LP.
  void recall(const Vector& x, bool is_ray, double tolerance, std::vector<int>& ids);

  // After each solve, for each cut in the LP.
  void note(int id, bool is_binding);
  // Ends the round. Returns whether some cuts are `leaving`; the owner then calls set_aside on
  // each.
  bool end_round(bool has_bound_risen);
  void set_aside(int id);
  void forget(int id);
  void forget_cuts_aside();

  // Calls visit(cut) for each cut that is in the LP or aside.
  template <class Visitor>
  void for_each(const Visitor& visit) const {
    for (const Entry& entry : entries_) {
      if (entry.place != Place::forgotten) visit(entry.cut);
    }
  }
  const Cut& operator[](int id) const { return entries_[id].cut; }
  Place place(int id) const { return entries_[id].place; }
  int size() const { return static_cast<int>(entries_.size() - unused_.size()); }

 private:
  struct Entry {
    Cut cut;
    double length = 0.0;
    Place place = Place::forgotten;
    std::int64_t last_used = 0;  // the round in which it last was new or binding
  };

  int count(Place place) const;
  void forget_longest_unused();

  std::vector<Entry> entries_;
  std::vector<int> unused_;
  std::int64_t round_ = 0;
  int comfortable_count_ = 0;
  int capacity_ = 0;
};

}  // namespace kelley
