// Shares independent pieces of work among threads.
#pragma once

#include <cstddef>
#include <functional>

namespace kelley::derivative {

// Does the pieces from `first` up to `end`.
using Worker = std::function<void(std::ptrdiff_t first, std::ptrdiff_t end)>;

// Each thread makes a worker of its own, and work that is soon over starts no thread. Only the
// calling thread polls `interrupted`. If that says so, this throws Abandoned.
void share_work(std::ptrdiff_t pieces, int threads, const std::function<bool()>& interrupted,
                const std::function<Worker()>& make_worker);

}  // namespace kelley::derivative
