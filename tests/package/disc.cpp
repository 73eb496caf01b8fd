// Minimises c'x over the disc x'x <= 25, for one cost and then for a batch of three.
#include <cstdio>
#include <kelley/kelley.hpp>
#include <vector>

int main() try {
  const double costs[3][2] = {{3, 4}, {0, 2}, {-5, 12}};
  const double q[] = {2, 0, 0, 2};
  const double b = 25;

  kelley::FunctionData disc;  // 1/2 x'Qx <= b
  disc.support = {0, 1};
  disc.matrix.rows = 2;
  disc.matrix.dense.data = q;
  disc.right_side.data = &b;

  kelley::ProblemData data;
  data.members = 3;
  data.variables = 2;
  data.cost = {costs[0], 2};  // a stride of 2: each member has its own
  data.constraints = {disc};

  const kelley::Settings settings;
  kelley::Solution solution;
  kelley::ModelLoader single(data);
  kelley::Solver().solve(single.load(0), settings, solution);
  if (solution.status != kelley::Status::optimal) return 1;
  std::printf("%.2f at (%.2f, %.2f)\n", solution.objective, solution.x[0], solution.x[1]);

  const kelley::ModelLoader loader(data);
  kelley::BatchJob job;
  job.count = data.members;
  job.loader = &loader;
  std::vector<kelley::Solution> results(job.count);
  kelley::solve_batch(job, settings, /*threads=*/2,
                      [&](auto member, const auto& result) { results[member] = result; });
  for (const kelley::Solution& result : results)
    std::printf("%s %.2f\n", kelley::name_of(result.status), result.objective);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
