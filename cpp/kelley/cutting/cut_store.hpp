// The cuts of an outer approximation: those in its LP, and those set aside that may come back.
//
// The store only keeps the books. When a cut moves is the policy of its owner: CutPool for Kelley's
// master, and NodeProgram for the tree.
#pragma once

#include <cstdint>
#include <ranges>
#include <vector>

namespace kelley {

// A cut has an id until it is forgotten; a later cut may then get the same one.
template <class Row>
class CutStore {
 public:
  enum class Place : std::uint8_t { in_program, leaving, aside, forgotten };

  // The cut starts in the program, and counts as used.
  int insert(Row row) {
    if (unused_.empty()) {
      unused_.push_back(static_cast<int>(entries_.size()));
      entries_.emplace_back();
    }
    const int id = unused_.back();
    unused_.pop_back();
    entries_[id] = {std::move(row), Place::in_program, round_};
    return id;
  }
  // The cut is binding or has been recalled: it is in the program, and its age starts again.
  void use(int id) {
    entries_[id].place = Place::in_program;
    entries_[id].last_used = round_;
  }
  void mark_leaving(int id) { entries_[id].place = Place::leaving; }
  void set_aside(int id) { entries_[id].place = Place::aside; }
  void forget(int id) {
    entries_[id] = {};
    unused_.push_back(id);
  }
  void next_round() { ++round_; }
  void clear() {
    entries_.clear();
    unused_.clear();
  }

  Row& operator[](int id) { return entries_[id].row; }
  const Row& operator[](int id) const { return entries_[id].row; }
  Place place(int id) const { return entries_[id].place; }
  // The rounds since the cut was last used.
  std::int64_t age(int id) const { return round_ - entries_[id].last_used; }
  int size() const { return static_cast<int>(entries_.size() - unused_.size()); }
  // Ascending. A loop over them may move or forget the cut that it is at.
  auto ids(Place wanted) const {
    return std::views::iota(0, static_cast<int>(entries_.size())) |
           std::views::filter([this, wanted](int id) { return place(id) == wanted; });
  }
  // Calls visit(cut) for each cut that is not forgotten.
  template <class Visitor>
  void for_each(const Visitor& visit) const {
    for (const Entry& entry : entries_) {
      if (entry.place != Place::forgotten) visit(entry.row);
    }
  }

 private:
  struct Entry {
    Row row;
    Place place = Place::forgotten;
    std::int64_t last_used = 0;
  };

  std::vector<Entry> entries_;
  std::vector<int> unused_;
  std::int64_t round_ = 0;
};

}  // namespace kelley
