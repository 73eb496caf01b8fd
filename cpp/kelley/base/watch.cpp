#include "kelley/base/watch.hpp"

#include <utility>

namespace kelley {
namespace {

// Some milliseconds even if every entry misses the cache, and still far more than a clock costs.
constexpr double entries_between_questions = 1e5;

thread_local Watch* current = nullptr;

}  // namespace

Watch::Watch(std::function<bool()> should_stop)
    : should_stop_(std::move(should_stop)), outer_(std::exchange(current, this)) {}

Watch::~Watch() { current = outer_; }

void count_work(double entries) {
  Watch* const watch = current;
  if (watch == nullptr) return;
  watch->entries_ += entries;
  if (watch->entries_ < entries_between_questions) return;
  watch->entries_ = 0.0;
  // NOLINTNEXTLINE(bugprone-std-exception-baseclass): a handler of errors must not take it
  if (watch->should_stop_ && watch->should_stop_()) throw Abandoned();
}

}  // namespace kelley
