#include "kelley/derivative/sharing.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <system_error>
#include <vector>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"

namespace kelley::derivative {
namespace {

using Clock = std::chrono::steady_clock;

// A thread takes some tens of microseconds to start, and a worker as long to make.
constexpr std::chrono::microseconds time_before_threads{200};
// Chunks grow until each takes this long, which spreads the cost of the shared counter.
constexpr std::chrono::microseconds time_per_chunk{100};
constexpr std::chrono::milliseconds time_between_polls{20};

class SharedWork {
 public:
  SharedWork(std::ptrdiff_t pieces, int threads, const std::function<bool()>& interrupted,
             const std::function<Worker()>& make_worker)
      : pieces_(pieces), threads_(threads), interrupted_(interrupted), make_worker_(make_worker) {}

  void run() {
    work(true);
    for (std::future<void>& helper : helpers_) {
      while (helper.wait_for(time_between_polls) != std::future_status::ready) attend();
      helper.get();
    }
    // NOLINTNEXTLINE(bugprone-std-exception-baseclass): as in count_work()
    if (is_stopped_) throw Abandoned();
  }
  ~SharedWork() {
    is_stopped_ = true;
    helpers_.clear();
  }

 private:
  void work(bool is_caller) {
    const auto should_stop = [this, is_caller] {
      if (is_caller) attend();
      return is_stopped_.load();
    };
    const Watch watch(should_stop);
    try {
      const Worker worker = make_worker_();
      for (std::ptrdiff_t size = 1; !should_stop();) {
        const std::ptrdiff_t first = next_.fetch_add(size);
        if (first >= pieces_) return;
        const Clock::time_point begun = Clock::now();
        worker(first, std::min(first + size, pieces_));
        if (Clock::now() - begun < time_per_chunk) size *= 2;
      }
    } catch (const Abandoned&) {  // NOLINT(bugprone-empty-catch): run() reports why all stopped
    } catch (...) {
      is_stopped_ = true;
      throw;
    }
  }

  // The duties of the calling thread.
  void attend() {
    const Clock::time_point now = Clock::now();
    if (now - polled_ >= time_between_polls) {
      polled_ = now;
      if (interrupted_ && interrupted_()) is_stopped_ = true;
    }
    if (has_started_helpers_ || now - begun_ < time_before_threads) return;
    has_started_helpers_ = true;
    const auto count = std::clamp<std::ptrdiff_t>(pieces_ - next_, 0, threads_ - 1);
    helpers_.reserve(count);
    try {
      while (std::ssize(helpers_) < count && has_room_for_thread()) {
        helpers_.push_back(std::async(std::launch::async, [this] {
          prepare_for_exceptions();
          work(false);
        }));
      }
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
  }

  std::ptrdiff_t pieces_;
  int threads_;
  const std::function<bool()>& interrupted_;
  const std::function<Worker()>& make_worker_;
  Clock::time_point begun_ = Clock::now();
  Clock::time_point polled_ = begun_;
  std::atomic<std::ptrdiff_t> next_ = 0;
  std::atomic<bool> is_stopped_ = false;
  bool has_started_helpers_ = false;
  std::vector<std::future<void>> helpers_;
};

}  // namespace

void share_work(std::ptrdiff_t pieces, int threads, const std::function<bool()>& interrupted,
                const std::function<Worker()>& make_worker) {
  SharedWork(pieces, std::max(threads, 1), interrupted, make_worker).run();
}

}  // namespace kelley::derivative
