#include "kelley/search/batch.hpp"

#include <atomic>
#include <cmath>
#include <future>

#include "kelley/model/errors.hpp"
#include "kelley/search/solver.hpp"

namespace kelley {
namespace {

// Starting a thread costs some tens of microseconds, so a batch that is over sooner starts none.
constexpr double seconds_before_threads = 1e-4;
// A chunk spreads the cost of the shared counter and keeps threads off each other's cache lines.
// It shrinks towards the end, and is a single member while members are slow.
constexpr std::ptrdiff_t largest_chunk = 128;
constexpr double seconds_per_chunk = 3e-4;
constexpr std::chrono::milliseconds wait_between_polls{20};

class BatchRun {
 public:
  BatchRun(const BatchJob& job, const Settings& settings, int threads, const Receiver& receive)
      : job_(job), settings_(settings), receive_(receive), threads_(threads), monitor_(settings) {
    monitor_.read_clock_always();
  }

  void run() {
    try {
      work(true);
      for (std::future<void>& helper : helpers_) {
        while (helper.wait_for(wait_between_polls) != std::future_status::ready) poll();
        helper.get();
      }
    } catch (...) {
      stop_ = Status::interrupted;
      helpers_.clear();
      throw;
    }
  }

 private:
  struct Worker {
    std::optional<ModelLoader> loader;
    Settings settings;
    Solver solver;
    Solution solution;
  };

  void work(bool is_caller) {
    Worker worker;
    if (job_.loader != nullptr) worker.loader.emplace(*job_.loader);
    worker.settings = settings_;
    worker.settings.interrupted = [this, is_caller] {
      if (is_caller) attend();
      return stop_ == Status::interrupted;
    };
    std::ptrdiff_t size = 1;
    for (std::ptrdiff_t first = next_.fetch_add(size); first < job_.count;
         first = next_.fetch_add(size)) {
      if (is_caller) attend();
      const double begun = monitor_.seconds();
      const std::ptrdiff_t end = std::min(first + size, job_.count);
      for (std::ptrdiff_t member = first; member < end; ++member) {
        solve_member(member, worker);
        receive_(member, worker.solution);
      }
      const bool was_quick = monitor_.seconds() - begun < seconds_per_chunk;
      const std::ptrdiff_t share = (job_.count - end) / (4 * threads_);
      size = std::max<std::ptrdiff_t>(
          1, std::min({was_quick ? 2 * size : size / 2, share, largest_chunk}));
    }
  }

  // The duties of the calling thread, between chunks and during a long member.
  void attend() {
    poll();
    if (!helpers_.empty() || monitor_.seconds() < seconds_before_threads) return;
    for (std::ptrdiff_t k = std::min<std::ptrdiff_t>(threads_ - 1, job_.count - next_); k > 0;
         --k) {
      helpers_.push_back(std::async(std::launch::async, [this] { work(false); }));
    }
  }

  void poll() {
    if (const std::optional<Status> reason = monitor_.stop_reason()) stop_ = *reason;
  }

  void solve_member(std::ptrdiff_t member, Worker& worker) {
    Solution& solution = worker.solution;
    const auto mark = [&](Status status, const char* message) {
      solution.reset();
      solution.status = status;
      solution.message = message;
      solution.bound = not_a_number;
    };
    if (const Status stop = stop_; stop != Status::optimal) return mark(stop, "");
    if (settings_.time_limit < infinity)
      worker.settings.time_limit = settings_.time_limit - monitor_.seconds();
    try {
      const Model& model = worker.loader ? worker.loader->load(member) : *job_.models[member];
      if (job_.starts.data != nullptr) {
        const double* start = job_.starts.member(member);
        worker.settings.start.assign(
            std::span(start, std::isnan(*start) ? 0 : model.variable_count()));
      }
      worker.solver.solve(model, worker.settings, solution);
    } catch (const ProblemError& error) {
      mark(Status::invalid, error.what());
    }
  }

  const BatchJob& job_;
  const Settings& settings_;
  const Receiver& receive_;
  int threads_;
  Monitor monitor_;  // only the calling thread asks it for a reason to stop
  alignas(64) std::atomic<std::ptrdiff_t> next_ = 0;
  alignas(64) std::atomic<Status> stop_ = Status::optimal;  // `optimal` while there is no reason
  std::vector<std::future<void>> helpers_;
};

}  // namespace

void solve_batch(const BatchJob& job, const Settings& settings, int threads,
                 const Receiver& receive) {
  BatchRun(job, settings, std::max(threads, 1), receive).run();
}

}  // namespace kelley
