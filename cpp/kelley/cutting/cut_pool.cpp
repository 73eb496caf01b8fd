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

bool has_same_normal(const Cut& first, const Cut& second) {
  for (int k = 0; k < first.values.size(); ++k) {
    const double entry = first.values[k] / first.length;
    if (std::abs(entry - second.values[k] / second.length) > duplicate_fraction * std::abs(entry))
      return false;
  }
  return true;
}

}  // namespace

void CutPool::reset(int variable_count) {
  clear();
  comfortable_count_ = comfortable_per_variable * variable_count + comfortable_extra;
  const double wanted =
      std::min(1.0 * cuts_per_variable * variable_count, max_numbers / variable_count);
  capacity_ = std::max({min_capacity, static_cast<int>(wanted), 2 * comfortable_count_});
}

int CutPool::add(Cut cut) {
  cut.length = norm(cut.values);
  for (const int id : ids(Place::in_program)) {
    const Cut& other = (*this)[id];
    if (other.function != cut.function || other.term != cut.term) continue;
    if (!(dot(cut.values, other.values) > (1.0 - near_parallel) * cut.length * other.length))
      continue;
    const double tightening = other.right_side / other.length - cut.right_side / cut.length;
    if (tightening <= 0.0 && has_same_normal(cut, other)) return -1;
    if (age(id) > 1) mark_leaving(id);
  }
  if (size() >= capacity_) {
    auto aside = ids(Place::aside);
    const auto oldest = std::ranges::max_element(aside, {}, [&](int id) { return age(id); });
    if (oldest != aside.end()) forget(*oldest);
  }
  return insert(std::move(cut));
}

void CutPool::recall(const Vector& x, bool is_ray, double tolerance, std::vector<int>& recalled) {
  recalled.clear();
  for (const int id : ids(Place::aside)) {
    const Cut& cut = (*this)[id];
    if (cut.activity(x) <= (is_ray ? 0.0 : cut.right_side + tolerance)) continue;
    use(id);
    recalled.push_back(id);
  }
}

// Old cuts leave together, since each removal moves the LP's rows. While the bound stands still
// they stay, up to the capacity, because the same vertices could otherwise come round again.
bool CutPool::end_round(bool has_bound_risen) {
  if (count(Place::in_program) > (has_bound_risen ? comfortable_count_ : capacity_ / 2)) {
    for (const int id : ids(Place::in_program)) {
      if (age(id) > age_limit) mark_leaving(id);
    }
  }
  next_round();
  return !ids(Place::leaving).empty();
}

void CutPool::forget_cuts_aside() {
  for (const int id : ids(Place::aside)) forget(id);
}

}  // namespace kelley
