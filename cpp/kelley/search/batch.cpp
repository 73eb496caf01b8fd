#include "kelley/search/batch.hpp"

#include <atomic>
#include <cmath>
#include <future>
#include <system_error>

#include "kelley/base/size_limits.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/search/repeated_solver.hpp"

namespace kelley {
namespace {

// Starting a thread costs some tens of microseconds, so a batch that is over sooner starts none.
constexpr double seconds_before_threads = 1e-4;
// No member takes less for each variable and row. A batch that must outlast the wait skips it, so
// that the threads analyse its structure side by side, and not one after the other.
constexpr double least_seconds_per_line = 2e-8;
// A chunk spreads the cost of the shared counter and keeps threads off each other's cache lines.
// It shrinks towards the end, and is a single chain while members are slow.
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
      if (least_seconds() >= seconds_before_threads) start_helpers();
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
    // For a job with a loader. A member that waits in a lane keeps the loader of that number.
    std::unique_ptr<RepeatedSolver> repeated;
    std::vector<std::unique_ptr<ModelLoader>> loaders;
    std::vector<std::pair<std::ptrdiff_t, const Model*>> waiting;
    std::unique_ptr<Solver> solver;  // for one with ready models

    bool is_caller;
    Settings settings;
    Solution solution;
    Solution lane_solution;
    Trail trail;
    StartDuals duals;
    double unattended_seconds = 0.0;
  };

  double least_seconds() const {
    double lines = 0.0;
    if (job_.loader != nullptr) {
      const ProblemData& data = job_.loader->data();
      lines = static_cast<double>(job_.count) * (1.0 * data.variables + data.rows.rows);
    }
    for (const Model* model : job_.models) lines += model->variable_count() + model->row_count();
    return least_seconds_per_line * lines;
  }

  void work(bool is_caller) {
    Worker worker;
    worker.is_caller = is_caller;
    if (job_.loader != nullptr) {
      worker.repeated = std::make_unique<RepeatedSolver>(
          Variation(job_.loader->data()), lanes::widest_path_kernel(), job_.chain_length > 1);
    } else {
      worker.solver = std::make_unique<Solver>();
    }
    worker.settings = settings_;
    worker.settings.threads = 1;
    worker.settings.interrupted = [this, is_caller] {
      if (is_caller) attend();
      return stop_ == Status::interrupted;
    };
    std::ptrdiff_t size = 1;
    for (std::ptrdiff_t first = next_.fetch_add(size); first < chain_count_;
         first = next_.fetch_add(size)) {
      if (is_caller) attend();
      const double begun = monitor_.seconds();
      const std::ptrdiff_t end = std::min(first + size, chain_count_);
      for (std::ptrdiff_t chain = first; chain < end; ++chain) solve_chain(chain, worker);
      const bool was_quick = monitor_.seconds() - begun < seconds_per_chunk;
      const std::ptrdiff_t fraction = (chain_count_ - end) / (4 * std::ptrdiff_t{threads_});
      size = std::max<std::ptrdiff_t>(
          1, std::min({was_quick ? 2 * size : size / 2, fraction, largest_chunk}));
      // Lanes cost the same if they are empty, so threads should not share out the last group.
      if (worker.repeated && job_.chain_length == 1)
        size = std::max<std::ptrdiff_t>(size, worker.repeated->missing_count());
    }
    finish_waiting(worker);
  }

  void solve_chain(std::ptrdiff_t chain, Worker& worker) {
    worker.trail.clear();
    if (worker.repeated) worker.repeated->forget();
    const std::ptrdiff_t end = std::min((chain + 1) * job_.chain_length, job_.count);
    for (std::ptrdiff_t member = chain * job_.chain_length; member < end; ++member) {
      if (solve_member(member, worker)) {
        deliver(member, worker.solution, worker);
      } else if (worker.repeated->is_full()) {
        finish_waiting(worker);
      }
    }
  }

  void deliver(std::ptrdiff_t member, const Solution& solution, Worker& worker) {
    receive_(member, solution);
    worker.unattended_seconds += solution.statistics.seconds;
    if (!worker.is_caller || worker.unattended_seconds < seconds_per_chunk) return;
    worker.unattended_seconds = 0.0;
    attend();
  }

  // The duties of the calling thread, between members and during a long one.
  void attend() {
    poll();
    if (!has_started_helpers_ && monitor_.seconds() >= seconds_before_threads) start_helpers();
  }

  void start_helpers() {
    has_started_helpers_ = true;
    const std::ptrdiff_t others = chain_count_ - std::max<std::ptrdiff_t>(next_, 1);
    const auto count = std::min<std::ptrdiff_t>(threads_ - 1, others);
    helpers_.reserve(std::max<std::ptrdiff_t>(count, 0));
    try {
      while (std::ssize(helpers_) < count && has_room_for_thread())
        helpers_.push_back(std::async(std::launch::async, [this] { help(); }));
    } catch (const std::system_error&) {
      return;  // the system has no more threads to give, and those that there are do the work
    }
  }

  // An exception ends the whole batch, so the other threads need not finish their work.
  void help() {
    prepare_for_exceptions();
    try {
      work(false);
    } catch (...) {
      stop_ = Status::interrupted;
      throw;
    }
  }

  void poll() {
    if (const std::optional<Status> reason = monitor_.stop_reason()) stop_ = *reason;
  }

  // Runs `solve`, unless the batch has stopped, and marks the solution if that cannot finish.
  template <class Solve>
  void attempt(Worker& worker, Solution& solution, const Solve& solve) {
    const auto mark = [&](Status status, const char* message) {
      solution.reset();
      solution.status = status;
      solution.message = message;
      solution.bound = not_a_number;
    };
    if (const Status stop = stop_; stop != Status::optimal) return mark(stop, "");
    try {
      update_time_limit(worker);
      solve();
    } catch (const ProblemError& error) {
      mark(Status::invalid, error.what());
    } catch (const Abandoned&) {
      mark(stop_ == Status::interrupted ? Status::interrupted : Status::time_limit, "");
    }
  }

  void update_time_limit(Worker& worker) const {
    if (settings_.time_limit < infinity)
      worker.settings.time_limit = settings_.time_limit - monitor_.seconds();
  }

  // Returns false if the member waits in a lane.
  bool solve_member(std::ptrdiff_t member, Worker& worker) {
    bool is_solved = true;
    attempt(worker, worker.solution, [&] {
      const Model& model = worker.repeated ? load(member, worker) : *job_.models[member];
      update_time_limit(worker);
      if (!worker.trail.predict(model, worker.settings.start, worker.duals))
        read_start(member, model, worker);
      if (worker.repeated) {
        is_solved = worker.repeated->solve(model, worker.settings, worker.duals, worker.solution);
      } else {
        worker.solver->solve(model, worker.settings, worker.solution, &worker.duals);
      }
      if (!is_solved) {
        worker.waiting.emplace_back(member, &model);
      } else if (job_.chain_length > 1) {
        worker.trail.extend(model, worker.solution);
      }
    });
    return is_solved;
  }

  // A member of another pattern sends off those that wait.
  const Model& load(std::ptrdiff_t member, Worker& worker) {
    const std::size_t lane = worker.waiting.size();
    if (lane == worker.loaders.size())
      worker.loaders.push_back(std::make_unique<ModelLoader>(*job_.loader));
    const Model& model = load_watched(member, *worker.loaders[lane], worker.settings);
    if (!worker.repeated->may_join(model)) {
      finish_waiting(worker);
      std::swap(worker.loaders[0], worker.loaders[lane]);
    }
    return model;
  }

  // The test of convexity is part of this, and may be long.
  const Model& load_watched(std::ptrdiff_t member, ModelLoader& loader, const Settings& own) const {
    const Watch watch(
        [&] { return own.interrupted() || monitor_.seconds() >= settings_.time_limit; });
    return loader.load(member);
  }

  void finish_waiting(Worker& worker) {
    if (worker.waiting.empty()) return;
    update_time_limit(worker);
    worker.repeated->run_lanes(worker.settings);
    for (int lane = 0; lane < std::ssize(worker.waiting); ++lane) {
      const auto [member, model] = worker.waiting[lane];
      attempt(worker, worker.lane_solution, [&] {
        read_start(member, *model, worker);
        worker.repeated->finish(lane, *model, worker.settings, worker.lane_solution);
      });
      deliver(member, worker.lane_solution, worker);
    }
    worker.waiting.clear();
  }

  void read_start(std::ptrdiff_t member, const Model& model, Worker& worker) const {
    const auto is_given = [&](const ArrayData& array) {
      return array.data != nullptr && !std::isnan(*array.member(member));
    };
    const auto read = [&](const ArrayData& array, int count, Vector& target) {
      target.assign(std::span(array.member(member), count));
    };
    worker.settings.start = settings_.start;
    worker.duals.bounds.clear();
    if (!is_given(job_.starts)) return;
    read(job_.starts, model.variable_count(), worker.settings.start);
    if (!is_given(job_.start_bound_duals)) return;
    read(job_.start_row_duals, model.row_count(), worker.duals.rows);
    read(job_.start_bound_duals, model.variable_count(), worker.duals.bounds);
    read(job_.start_constraint_duals, model.constraint_count(), worker.duals.constraints);
  }

  const BatchJob& job_;
  const Settings& settings_;
  const Receiver& receive_;
  int threads_;
  std::ptrdiff_t chain_count_ = (job_.count + job_.chain_length - 1) / job_.chain_length;
  Monitor monitor_;  // only the calling thread asks it for a reason to stop
  alignas(64) std::atomic<std::ptrdiff_t> next_ = 0;        // chain
  alignas(64) std::atomic<Status> stop_ = Status::optimal;  // `optimal` while there is no reason
  std::vector<std::future<void>> helpers_;
  bool has_started_helpers_ = false;
};

}  // namespace

void solve_batch(const BatchJob& job, const Settings& settings, int threads,
                 const Receiver& receive) {
  BatchRun(job, settings, std::max(threads, 1), receive).run();
}

}  // namespace kelley
