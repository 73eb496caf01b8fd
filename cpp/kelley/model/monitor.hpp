// The clock of one solve, and its line to the caller. No algorithm prints; it reports here.
#pragma once

#include <chrono>
#include <optional>

#include "kelley/model/settings.hpp"

namespace kelley {

// Once it has given a reason to stop it keeps giving it, so nested loops unwind by themselves.
class Monitor {
 public:
  // Starts the clock. The settings must outlive the monitor.
  explicit Monitor(const Settings& settings, bool maximize = false);

  double seconds() const;
  // Time, an interrupt or the callback. Costs one reading of the clock.
  std::optional<Status> stop_reason();
  // The same, and the iteration limit, for the loop whose iterations that limit counts.
  std::optional<Status> stop_reason(std::int64_t iterations_done);

  // Normally the first few checks of a solve without a time limit skip the clock.
  void read_clock_always();
  // From now on, the limits are those of other settings. The clock runs on.
  void follow(const Settings& settings) { settings_ = &settings; }

  bool is_watched() const { return static_cast<bool>(settings_->callback); }
  // Calls the callback, if any. Its wish to stop shows in the next stop_reason().
  void report(Progress progress);

  // Settings for a solve inside this one: the method, tolerances, threads, start and iteration
  // limit of `wanted`, the time that is left, this monitor's interrupt, and no callback.
  Settings nested_settings(const Settings& wanted);

 private:
  const Settings* settings_;
  bool maximize_;
  std::chrono::steady_clock::time_point start_;
  double next_poll_;
  std::int64_t checks_ = 0;
  std::optional<Status> reason_;
};

}  // namespace kelley
