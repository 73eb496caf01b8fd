#include "kelley/cutting/cut_pool.hpp"

namespace kelley {
namespace {

// Cuts whose unit normals agree entry by entry to this fraction differ only by rounding error.
constexpr double duplicate_fraction = 1e-14;
// One less the cosine of an angle of about 1e-6: in one basis, two such cuts cost six digits.
constexpr double near_parallel = 5e-13;
// Rounds of slack after which a cut leaves, once the LP holds more than is comfortable: so many
// for each variable, and so many more.
constexpr int age_limit = 10;
constexpr int comfortable_per_variable = 3;
constexpr int comfortable_extra = 10;
// The pool holds this many cuts for each variable, within a floor and a cap on its numbers.
constexpr int cuts_per_variable = 100;
constexpr int min_capacity = 1000;
constexpr double max_numbers = 2e7;

bool has_same_normal(const Cut& first, double first_length, const Cut& second,
                     double second_length) {
  for (int k = 0; k < first.values.size(); ++k) {
    const double entry = first.values[k] / first_length;
    if (std::abs(entry - second.values[k] / second_length) > duplicate_fraction * std::abs(entry))
      return false;
  }
  return true;
}

}  // namespace

void CutPool::reset(int variable_count) {
  entries_.clear();
  unused_.clear();
  round_ = 0;
  comfortable_count_ = comfortable_per_variable * variable_count + comfortable_extra;
  const double wanted =
      std::min(1.0 * cuts_per_variable * variable_count, max_numbers / variable_count);
  capacity_ = std::max({min_capacity, static_cast<int>(wanted), 2 * comfortable_count_});
}

int CutPool::add(Cut cut) {
  const double length = norm(cut.values);
  for (Entry& other : entries_) {
    if (other.place != Place::in_program || other.cut.function != cut.function ||
        other.cut.term != cut.term)
      continue;
    if (!(dot(cut.values, other.cut.values) > (1.0 - near_parallel) * length * other.length))
      continue;
    const double tightening = other.cut.right_side / other.length - cut.right_side / length;
    if (tightening <= 0.0 && has_same_normal(cut, length, other.cut, other.length)) return -1;
    if (other.last_used < round_ - 1) other.place = Place::leaving;
  }
  if (size() >= capacity_) forget_longest_unused();
  if (unused_.empty()) {
    unused_.push_back(static_cast<int>(entries_.size()));
    entries_.emplace_back();
  }
  const int id = unused_.back();
  unused_.pop_back();
  entries_[id] = {std::move(cut), length, Place::in_program, round_};
  return id;
}

void CutPool::recall(const Vector& x, bool is_ray, double tolerance, std::vector<int>& ids) {
  ids.clear();
  for (int id = 0; id < std::ssize(entries_); ++id) {
    Entry& entry = entries_[id];
    if (entry.place != Place::aside) continue;
    const Cut& cut = entry.cut;
    if (cut.activity(x) <= (is_ray ? 0.0 : cut.right_side + tolerance)) continue;
    entry.place = Place::in_program;
    entry.last_used = round_;
    ids.push_back(id);
  }
}

void CutPool::note(int id, bool is_binding) {
  if (!is_binding) return;
  entries_[id].last_used = round_;
  entries_[id].place = Place::in_program;
}

// Old cuts leave together, since each removal moves the LP's rows. While the bound stands still
// they stay, up to the capacity, because the same vertices could otherwise come round again.
bool CutPool::end_round(bool has_bound_risen) {
  if (count(Place::in_program) > (has_bound_risen ? comfortable_count_ : capacity_ / 2)) {
    for (Entry& entry : entries_) {
      if (entry.place == Place::in_program && entry.last_used < round_ - age_limit)
        entry.place = Place::leaving;
    }
  }
  ++round_;
  return count(Place::leaving) > 0;
}

int CutPool::count(Place place) const {
  return static_cast<int>(std::ranges::count(entries_, place, &Entry::place));
}

void CutPool::set_aside(int id) { entries_[id].place = Place::aside; }

void CutPool::forget(int id) {
  entries_[id].place = Place::forgotten;
  unused_.push_back(id);
}

void CutPool::forget_cuts_aside() {
  for (int id = 0; id < std::ssize(entries_); ++id) {
    if (entries_[id].place == Place::aside) forget(id);
  }
}

void CutPool::forget_longest_unused() {
  int oldest = -1;
  for (int id = 0; id < std::ssize(entries_); ++id) {
    if (entries_[id].place != Place::aside) continue;
    if (oldest < 0 || entries_[id].last_used < entries_[oldest].last_used) oldest = id;
  }
  if (oldest >= 0) forget(oldest);
}

}  // namespace kelley
