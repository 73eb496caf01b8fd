// Once a batch or a KeptSolver is under way, a member allocates nothing.
#include "check.hpp"
#include "counted_allocations.hpp"
#include "seeded_adjoints.hpp"

namespace {

using namespace kelley;
using testing::allocations;
using testing::check;
using testing::SeededBatch;
using testing::Shape;

// A workspace grows until it has met the member that needs the most of it, after the members that
// leave it the least. So a batch repeats its members, and the last pass must allocate nothing.
constexpr int passes = 6;
constexpr int usual_period = 24;

void repeat_first_pass(const ArrayData& array, int period) {
  auto* const numbers = const_cast<double*>(array.data);
  for (int pass = 1; pass < passes; ++pass)
    std::copy_n(numbers, period * array.stride, numbers + pass * period * array.stride);
}

void repeat_first_pass(const ConstraintData& source, int period) {
  const auto& function = *std::get_if<FunctionData>(&source);
  for (const ArrayData& array : {function.matrix.dense, function.shift, function.linear,
                                 function.right_side, function.exponent})
    repeat_first_pass(array, period);
}

void repeat_first_pass(const ProblemData& data, int period) {
  for (const ArrayData& array :
       {data.cost, data.lower, data.upper, data.rows.dense, data.row_upper})
    repeat_first_pass(array, period);
  if (data.curved_objective) repeat_first_pass(*data.curved_objective, period);
  for (const ConstraintData& constraint : data.constraints) repeat_first_pass(constraint, period);
}

void share_matrices(ProblemData& data) {
  data.rows.dense.stride = 0;
  if (data.curved_objective)
    std::get_if<FunctionData>(&*data.curved_objective)->matrix.dense.stride = 0;
}

// Returns the method of the last member.
Method test_a_batch(int seed, const Shape& shape, Method method, bool shares, int chain_length,
                    int period = usual_period) {
  const int before_last_pass = (passes - 1) * period;
  SeededBatch batch(seed, passes * period, shape);
  ProblemData& data = batch.data;
  if (shares) share_matrices(data);
  repeat_first_pass(data, period);
  const ModelLoader loader(data);
  BatchJob job;
  job.count = data.members;
  job.loader = &loader;
  job.chain_length = chain_length;
  Settings settings;
  settings.method = method;
  int received = 0;
  std::size_t settled = 0;
  Method taken = Method::automatic;
  solve_batch(job, settings, 1, [&](std::ptrdiff_t, const Solution& solution) {
    check(solution.status == Status::optimal);
    taken = solution.statistics.method;
    if (++received == before_last_pass) settled = allocations;
    if (received > before_last_pass && allocations != settled)
      std::fprintf(stderr, "seed %d, %d variables, %s, shares %d, chains of %d, by %s\n", seed,
                   shape.variables, name_of(method), static_cast<int>(shares), chain_length,
                   name_of(solution.statistics.method));
    check(received <= before_last_pass || allocations == settled);
  });
  check(settled > 0);
  return taken;
}

void test_adjoints(int seed, const Shape& shape, Method method, bool shares) {
  constexpr int period = usual_period;
  SeededBatch batch(seed, passes * period, shape);
  if (shares) share_matrices(batch.data);
  repeat_first_pass(batch.data, period);
  testing::SeededAdjoints adjoints(batch.data, method);
  const auto count_for = [&](int members) {
    const std::size_t before = allocations;
    adjoints.find(members, 1);
    return allocations - before;
  };
  count_for(period);  // fills the thread's own workspaces
  check(count_for(period) == count_for(passes * period));
}

void test_a_kept_solver(const Shape& shape, int period = usual_period) {
  const SeededBatch batch(1, period, shape);
  ModelLoader loader(batch.data);
  KeptSolver solver(loader.load(0), {});
  std::size_t before = 0;
  for (int pass = 0; pass < passes; ++pass) {
    before = allocations;
    for (int step = 0; step < period; ++step) {
      ProblemData changes;
      changes.cost.data = batch.data.cost.member(step);
      changes.upper.data = batch.data.upper.member(step);
      check(solver.solve(changes).status == Status::optimal);
    }
  }
  check(allocations == before);
}

// What neither the lanes nor Newton rounds take. The large ones have few members, to save time.
void test_the_barrier() {
  constexpr Shape exponential{.variables = 8, .rows = 3, .exponentials = 4};
  constexpr Shape mixed{.variables = 8,
                        .rows = 3,
                        .ellipsoids = 2,
                        .cones = 2,
                        .has_curved_objective = true,
                        .exponentials = 1,
                        .powers = 2};
  constexpr Shape many{.variables = 6, .powers = 300};
  constexpr Shape sparse{.variables = 30, .rows = 20, .exponentials = 2, .row_entries = 3};
  constexpr Shape small_matrices{.variables = 6, .rows = 2, .matrices = 2, .order = 3};
  constexpr Shape curved_matrices{.variables = 6, .rows = 2, .cones = 1, .matrices = 2, .order = 3};
  constexpr Shape large_matrix{.variables = 4, .matrices = 1, .order = 33};
  constexpr Shape beyond_lanes{
      .variables = 330, .rows = 2, .ellipsoids = 1, .has_curved_objective = true};
  for (const bool shares : {false, true}) {
    const int seed = static_cast<int>(shares);
    for (const Shape& shape : {exponential, mixed, sparse, small_matrices, curved_matrices}) {
      check(test_a_batch(seed, shape, Method::automatic, shares, 1) == Method::barrier);
      check(test_a_batch(seed, shape, Method::automatic, shares, 8) == Method::barrier);
      if (shares) test_a_kept_solver(shape);
    }
    for (const Shape& shape : {many, large_matrix, beyond_lanes})
      check(test_a_batch(seed, shape, Method::barrier, shares, 1, 2) == Method::barrier);
  }
}

// Both are presolved. On the second the simplex gives way to the barrier and a crossover.
void test_large_linear_programs() {
  constexpr Shape easy{.variables = 400, .rows = 520, .row_entries = 2};
  constexpr Shape hard{.variables = 150, .rows = 520, .row_entries = 12};
  check(test_a_batch(0, easy, Method::automatic, true, 1, 3) == Method::dual_simplex);
  check(test_a_batch(0, hard, Method::automatic, true, 1, 2) == Method::barrier);
}

}  // namespace

int main() {
  test_the_barrier();
  test_large_linear_programs();
  constexpr Shape linear{.variables = 8, .rows = 12};
  constexpr Shape wide{.variables = 300, .rows = 4};
  constexpr Shape quadratic{.variables = 9, .rows = 4, .has_curved_objective = true};
  constexpr Shape ellipsoids{.variables = 6, .rows = 3, .ellipsoids = 2};
  constexpr Shape large{.variables = 40, .ellipsoids = 2};
  constexpr Shape cones{.variables = 5, .rows = 2, .ellipsoids = 1, .cones = 2};
  for (const Shape& shape : {linear, wide, quadratic, ellipsoids, large, cones}) {
    for (const bool shares : {false, true}) {
      const int seed = static_cast<int>(shares);
      test_a_batch(seed, shape, Method::automatic, shares, 1);
      test_a_batch(seed, shape, Method::automatic, shares, 8);
      test_a_batch(seed, shape, Method::barrier, shares, 1);
    }
    test_a_kept_solver(shape);
  }
  for (const Shape& shape : {linear, wide, quadratic, ellipsoids, large, cones}) {
    for (const Method method : {Method::automatic, Method::barrier}) {
      for (const bool shares : {false, true})
        test_adjoints(static_cast<int>(shares), shape, method, shares);
    }
  }
}
