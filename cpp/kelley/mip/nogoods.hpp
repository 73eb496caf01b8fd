// Sets of bounds on integers that no point of interest satisfies together.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace kelley {

// End 2j stands for x[j], and end 2j + 1 for -x[j]. The premise is that this is at least the value.
struct Premise {
  int end;
  double value;

  int variable() const { return end / 2; }
  // For an integer.
  Premise negation() const { return {end ^ 1, 1.0 - value}; }
};

// A nogood implies nothing while two of its premises are open, so only its first two are watched.
// Undoing a bound needs no work here.
class Nogoods {
 public:
  struct Watch {
    int nogood;
    double value;     // of the watched premise
    Premise blocker;  // another premise: if that is refuted, the nogood need not be read
  };

  void clear(int variables);
  int count() const { return static_cast<int>(records_.size()); }
  std::int64_t entries() const { return std::ssize(premises_); }
  std::span<Premise> premises(int nogood) {
    return std::span(premises_).subspan(records_[nogood].start, records_[nogood].size);
  }
  std::span<const Premise> premises(int nogood) const {
    return std::span(premises_).subspan(records_[nogood].start, records_[nogood].size);
  }
  // Valid once a nogood has been added.
  std::vector<Watch>& watches(int end) { return watches_[end]; }

  // There is at least one premise. A nogood of one is not watched.
  void add(std::span<const Premise> premises);
  void mark_used(int nogood) { records_[nogood].last_use = ++clock_; }
  // Keeps the more recently used half. Returns each one's new number, or -1.
  std::vector<int> forget_idle();

 private:
  struct Record {
    int start;
    int size;
    std::int64_t last_use;
  };

  int variables_ = 0;
  std::vector<Premise> premises_;
  std::vector<Record> records_;
  std::vector<std::vector<Watch>> watches_;  // by end
  std::int64_t clock_ = 0;
};

}  // namespace kelley
