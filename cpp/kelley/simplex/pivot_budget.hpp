// The pivots of one solve, counted against its limits.
#pragma once

#include <functional>
#include <optional>

#include "kelley/simplex/simplex.hpp"

namespace kelley {

class PivotBudget {
 public:
  // `entries` are those of the program, all of which a pivot may have to read.
  PivotBudget(const SimplexLimits& limits, int entries,
              std::function<void(std::int64_t spent)> report)
      : limits_(&limits),
        attempts_per_poll_(entries < many_entries ? 8 : 1),
        report_(std::move(report)) {}

  void spend() {
    if (++spent_ % pivots_per_report == 0) report_(spent_);
  }
  std::int64_t spent() const { return spent_; }
  // Asked before each attempt at a pivot.
  std::optional<SimplexStatus> stop_reason() {
    if (spent_ >= limits_->pivots) return SimplexStatus::pivot_limit;
    if (limits_->monitor != nullptr && attempts_++ % attempts_per_poll_ == 0 &&
        limits_->monitor->stop_reason()) {
      return SimplexStatus::stopped;
    }
    return std::nullopt;
  }

 private:
  // Reading the clock would be a visible part of a pivot with fewer.
  static constexpr int many_entries = 20'000;
  static constexpr int pivots_per_report = 200;

  const SimplexLimits* limits_;
  int attempts_per_poll_;
  std::function<void(std::int64_t)> report_;
  std::int64_t spent_ = 0;
  std::int64_t attempts_ = 0;
};

}  // namespace kelley
