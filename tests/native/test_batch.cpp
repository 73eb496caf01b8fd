// The batch runner on several threads, over shared data and with every way of stopping it.
// This is the test that ThreadSanitizer watches. No check depends on how fast the machine is.
#include <atomic>
#include <thread>

#include "check.hpp"
#include "kelley/io/convexity/recognition.hpp"
#include "seeded_adjoints.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::SeededBatch;
using testing::Shape;

constexpr int threads = 4;
constexpr Shape curved{.variables = 6, .rows = 3, .ellipsoids = 2, .cones = 1};

void pause_briefly() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

BatchJob job_of(const ModelLoader& loader, std::ptrdiff_t count) {
  BatchJob job;
  job.count = count;
  job.loader = &loader;
  return job;
}

// Each member must arrive once. The pause lets a helper in, however busy the machine is.
std::vector<Solution> collect(const BatchJob& job, const Settings& settings, int thread_count) {
  std::vector<Solution> solutions(job.count);
  std::vector<int> arrivals(job.count);
  solve_batch(job, settings, thread_count, [&](std::ptrdiff_t member, const Solution& solution) {
    solutions[member] = solution;
    ++arrivals[member];
    if (member < 2 * thread_count) pause_briefly();
  });
  check(std::ranges::count(arrivals, 1) == job.count);
  return solutions;
}

void check_same_optimum(const Solution& first, const Solution& second) {
  check(first.status == Status::optimal && second.status == Status::optimal);
  check(first.objective == second.objective && first.bound == second.bound);
  check(std::ranges::equal(first.x, second.x));
}

void check_threads_change_nothing(const BatchJob& job) {
  const std::vector<Solution> together = collect(job, {}, threads);
  const std::vector<Solution> in_turn = collect(job, {}, 1);
  for (int member = 0; member < job.count; ++member)
    check_same_optimum(together[member], in_turn[member]);
}

void test_threads_match_single_solves(int seed, const Shape& shape, Method method, int members) {
  const SeededBatch batch(seed, members, shape);
  const ModelLoader loader(batch.data);
  Settings settings;
  settings.method = method;
  const std::vector<Solution> together = collect(job_of(loader, members), settings, threads);
  const std::vector<Solution> in_turn = collect(job_of(loader, members), settings, 1);
  ModelLoader own(loader);
  for (int member = 0; member < members; ++member) {
    Solution alone;
    Solver().solve(own.load(member), settings, alone);
    check(alone.status == Status::optimal);
    testing::check_near(together[member].objective, alone.objective,
                        3e-6 * std::max(1.0, std::abs(alone.objective)));
    check_same_optimum(together[member], in_turn[member]);
  }
}

// All threads read one model, and one start.
void test_a_shared_model(const Shape& shape) {
  const SeededBatch batch(1, 1, shape);
  ModelLoader loader(batch.data);
  const std::vector<const Model*> models(24, &loader.load(0));
  const std::vector<double> start(shape.variables, 0.0);
  BatchJob job;
  job.count = std::ssize(models);
  job.models = models;
  job.starts.data = start.data();
  const std::vector<Solution> solutions = collect(job, {}, threads);
  for (const Solution& solution : solutions) check_same_optimum(solution, solutions[0]);
}

// An expression builds the pattern of its Hessian on first use, in whichever thread comes first.
void test_a_shared_expression() {
  constexpr int members = 24;
  SeededBatch batch(6, members, {.variables = 3, .rows = 1});
  const std::vector<Interval> box(3, {-3.0, 3.0});
  expression::Algebra algebra(box);
  expression::AffineForm sum{{}, -4.0};
  for (int j = 0; j < 3; ++j) sum.add(1.0, algebra.exp({{{j, 1.0}}, 0.0}));
  sum.combine();
  batch.data.constraints.emplace_back(expression::recognise_function(algebra, sum, box, "sum"));
  const ModelLoader loader(batch.data);
  check_threads_change_nothing(job_of(loader, members));
}

// The last chain is a short one.
void test_chains(const Shape& shape) {
  const SeededBatch batch(7, 100, shape);
  const ModelLoader loader(batch.data);
  BatchJob job = job_of(loader, 100);
  job.chain_length = 7;
  check_threads_change_nothing(job);
}

void test_two_batches_share_a_loader() {
  const SeededBatch batch(2, 60, curved);
  const ModelLoader loader(batch.data);
  const BatchJob job = job_of(loader, 60);
  std::vector<Solution> first;
  std::thread other([&] { first = collect(job, {}, 2); });
  const std::vector<Solution> second = collect(job, {}, 2);
  other.join();
  for (int member = 0; member < job.count; ++member)
    check_same_optimum(first[member], second[member]);
}

void test_bad_members_spare_the_others() {
  const SeededBatch batch(3, 100, curved);
  for (int member = 0; member < 100; member += 7)
    batch.costs[member * curved.variables] = not_a_number;
  const ModelLoader loader(batch.data);
  const std::vector<Solution> solutions = collect(job_of(loader, 100), {}, threads);
  for (int member = 0; member < 100; ++member)
    check(solutions[member].status == (member % 7 == 0 ? Status::invalid : Status::optimal));
}

// With a pause after each solved member, the batch would last far longer than its stop takes.
void test_a_stop_marks_the_rest(const Settings& settings, Status reason) {
  constexpr int members = 20000;
  const SeededBatch batch(4, members, {.variables = 2, .ellipsoids = 1});
  const ModelLoader loader(batch.data);
  std::atomic<int> solved = 0;
  std::atomic<int> marked = 0;
  solve_batch(job_of(loader, members), settings, threads,
              [&](std::ptrdiff_t, const Solution& solution) {
                if (solution.status == reason) ++marked;
                if (solution.status != Status::optimal) return;
                ++solved;
                pause_briefly();
              });
  check(marked > 0 && solved + marked == members);
}

void test_stops() {
  Settings limited;
  limited.time_limit = 0.02;
  test_a_stop_marks_the_rest(limited, Status::time_limit);
  Settings interrupted;
  interrupted.interrupted = [caller = std::this_thread::get_id()] {
    check(std::this_thread::get_id() == caller);
    return true;
  };
  test_a_stop_marks_the_rest(interrupted, Status::interrupted);
}

// Whichever thread throws, the caller gets the exception, and only after the helpers have ended.
void test_an_exception_reaches_the_caller(bool is_from_helper) {
  constexpr int members = 2000;
  const SeededBatch batch(5, members, {.variables = 2, .ellipsoids = 1});
  const ModelLoader loader(batch.data);
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> has_helper = false;
  std::atomic<bool> has_thrown = false;
  std::atomic<bool> is_caught = false;
  try {
    solve_batch(job_of(loader, members), {}, threads, [&](std::ptrdiff_t, const Solution&) {
      check(!is_caught);
      const bool is_helper = std::this_thread::get_id() != caller;
      if (is_helper) has_helper = true;
      if (has_helper && is_helper == is_from_helper && !has_thrown.exchange(true))
        throw std::range_error("from the receiver");
      if (!has_thrown) pause_briefly();
    });
  } catch (const std::range_error&) {
    is_caught = true;
  }
  check(is_caught);
}

void test_adjoints_on_threads(const Shape& shape) {
  constexpr int members = 200;
  const SeededBatch batch(0, members, shape);
  testing::SeededAdjoints adjoints(batch.data, Method::automatic);
  adjoints.find(members, 4);
  const auto tables = adjoints.tables;
  adjoints.find(members, 1);
  check(tables == adjoints.tables);
}

}  // namespace

int main() {
  constexpr Shape linear{.variables = 8, .rows = 12};
  constexpr Shape mixed_linear{.variables = 6, .rows = 6, .integers = 4};
  constexpr Shape mixed{.variables = 5, .rows = 2, .ellipsoids = 1, .cones = 1, .integers = 3};
  constexpr Shape quadratic{.variables = 9, .rows = 4, .has_curved_objective = true};
  for (int seed = 0; seed < 3; ++seed) {
    for (const Shape& shape : {curved, linear, quadratic})
      test_threads_match_single_solves(seed, shape, Method::automatic, 60);
    for (const Shape& shape : {mixed, mixed_linear})
      test_threads_match_single_solves(seed, shape, Method::automatic, 12);
    test_threads_match_single_solves(seed, curved, Method::barrier, 12);
    test_threads_match_single_solves(seed, linear, Method::primal_simplex, 12);
  }
  for (const Shape& shape : {curved, mixed}) test_a_shared_model(shape);
  for (const Shape& shape : {curved, linear, quadratic}) test_chains(shape);
  for (const Shape& shape : {curved, quadratic}) test_adjoints_on_threads(shape);
  test_a_shared_expression();
  test_two_batches_share_a_loader();
  test_bad_members_spare_the_others();
  test_stops();
  for (const bool is_from_helper : {false, true})
    test_an_exception_reaches_the_caller(is_from_helper);
}
