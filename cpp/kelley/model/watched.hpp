// Holds the long steps of linear algebra to the limits of a solve.
#pragma once

#include "kelley/base/watch.hpp"
#include "kelley/model/monitor.hpp"

namespace kelley {

// Returns false if the monitor stopped the work at one of its calls of count_work(). The work may
// report to the monitor, but must not call an oracle or a lazy callback.
template <class Work>
bool run_watched(Monitor& monitor, const Work& work) {
  const Watch watch([&monitor] {
    monitor.read_clock_always();
    return monitor.stop_reason().has_value();
  });
  try {
    work();
  } catch (const Abandoned&) {
    return false;
  }
  return true;
}

}  // namespace kelley
