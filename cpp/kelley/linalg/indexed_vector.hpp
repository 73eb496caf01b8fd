// A vector that knows where its nonzeros are, so that work on it is in proportion to their number.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

namespace kelley {

// Invariant: every entry that nonzeros() does not list is zero, and none is listed twice.
class IndexedVector {
 public:
  // Makes it zero, with room for at least this many entries.
  void reserve(int size) {
    clear();
    if (size < std::ssize(values_)) return;
    values_.resize(size + 1, 0.0);
    indices_.resize(size + 1);
  }
  void clear() {
    for (const int i : nonzeros()) values_[i] = 0.0;
    count_ = 0;
  }
  // The entry must be zero so far.
  void insert(int i, double value) {
    values_[i] = value;
    indices_[count_++] = i;
  }
  // The same unless the value is within `negligible`, which leaves the entry alone. Has no branch.
  void insert_unless_small(int i, double value, double negligible) {
    const bool counts = std::abs(value) > negligible;
    values_[i] += std::bit_cast<double>(std::bit_cast<std::int64_t>(value) & -std::int64_t{counts});
    indices_[count_] = i;
    count_ += counts ? 1 : 0;
  }
  void add(int i, double value) {
    const double old = values_[i];
    indices_[count_] = i;
    count_ += old == 0.0 ? 1 : 0;
    const double sum = old + value;
    values_[i] = sum == 0.0 ? cancelled : sum;
  }
  void assign(const IndexedVector& other) {
    clear();
    for (const int i : other.nonzeros()) insert(i, other[i]);
  }

  double operator[](int i) const { return values_[i]; }
  const double* data() const { return values_.data(); }
  int count() const { return static_cast<int>(count_); }
  std::span<const int> nonzeros() const { return {indices_.data(), indices_.data() + count_}; }
  double squared_norm() const {
    double sum = 0.0;
    for (const int i : nonzeros()) sum += values_[i] * values_[i];
    return sum;
  }

  // The fraction of nonzeros in the recent solves that ended in this vector: a forecast for the
  // next.
  double usual_density = 0.0;

 private:
  // Stands for a listed entry that has cancelled, so that it is not listed again.
  static constexpr double cancelled = 1e-100;

  std::vector<double> values_;
  std::vector<int> indices_;
  std::ptrdiff_t count_ = 0;  // not an int, which a store to the indices might change
};

}  // namespace kelley
