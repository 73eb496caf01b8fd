// Lets a computation that has no use for half a result, such as an ordering or a factorisation, be
// abandoned at a time limit. The computation counts its work, and whoever knows the limit keeps a
// Watch (see model/watched.hpp). Without one, counting does nothing.
#pragma once

#include <functional>

namespace kelley {

// Thrown by count_work(), for the keeper of the watch to catch.
struct Abandoned {};

// Watches its own thread while it lives, in place of any earlier watch. Code that may call back
// into the library, such as a callback, must run under an empty one.
class Watch {
 public:
  explicit Watch(std::function<bool()> should_stop = {});
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

 private:
  friend void count_work(double entries);

  std::function<bool()> should_stop_;
  Watch* outer_;
  double entries_ = 0.0;  // since it last asked
};

// In entries visited. Every few milliseconds' worth it asks the watch, and may throw Abandoned.
void count_work(double entries);

}  // namespace kelley
