#include "kelley/model/monitor.hpp"

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"

namespace kelley {
namespace {

// Asking about an interrupt may have to take a lock, so short solves never ask.
constexpr double seconds_between_polls = 0.05;
constexpr int checks_before_clock = 6;

}  // namespace

Monitor::Monitor(const Settings& settings, bool maximize)
    : settings_(&settings),
      maximize_(maximize),
      start_(std::chrono::steady_clock::now()),
      next_poll_(seconds_between_polls) {
  prepare_for_exceptions();
}

double Monitor::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

std::optional<Status> Monitor::stop_reason() {
  if (reason_) return reason_;
  // Reading the clock is a visible part of a tiny solve, and without a time limit it can wait.
  if (settings_->time_limit == infinity && ++checks_ <= checks_before_clock) return std::nullopt;
  const double now = seconds();
  if (now >= settings_->time_limit) {
    reason_ = Status::time_limit;
  } else if (now >= next_poll_ && settings_->interrupted) {
    next_poll_ = now + seconds_between_polls;
    const Watch suspended;
    if (settings_->interrupted()) reason_ = Status::interrupted;
  }
  return reason_;
}

std::optional<Status> Monitor::stop_reason(std::int64_t iterations_done) {
  if (!stop_reason() && iterations_done >= settings_->iteration_limit)
    reason_ = Status::iteration_limit;
  return reason_;
}

void Monitor::read_clock_always() { checks_ = checks_before_clock; }

Settings Monitor::nested_settings(const Settings& wanted) {
  Settings nested;
  nested.method = wanted.method;
  nested.gap = wanted.gap;
  nested.feasibility = wanted.feasibility;
  nested.threads = wanted.threads;
  nested.start = wanted.start;
  nested.iteration_limit = wanted.iteration_limit;
  nested.time_limit = std::min(wanted.time_limit, settings_->time_limit - seconds());
  read_clock_always();
  nested.interrupted = [this] { return stop_reason().has_value(); };
  return nested;
}

void Monitor::report(Progress progress) {
  if (!is_watched()) return;
  progress.seconds = seconds();
  if (maximize_) {
    progress.objective = -progress.objective;
    progress.bound = -progress.bound;
  }
  const Watch suspended;
  if (settings_->callback(progress) && !reason_) reason_ = Status::interrupted;
}

}  // namespace kelley
