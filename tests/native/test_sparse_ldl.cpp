// The factors of quasi-definite matrices, whose errors refinement would hide from any other test.
#include <random>

#include "check.hpp"
#include "kelley/base/watch.hpp"
#include "kelley/linalg/factor/sparse_ldl.hpp"

namespace {

using namespace kelley;
using testing::check;
using testing::check_near;

struct System {
  SparseMatrix lower;
  Vector diagonal;
  Vector solution;
  Vector side;
};

// Half of the rows have `links` random entries in the other half, and in its `dense` first columns.
System make_system(int order, int links, int dense) {
  std::minstd_rand random(order + links);
  std::uniform_real_distribution<double> entry(-1.0, 1.0);
  const int half = (order + 1) / 2;
  std::vector<Triplet> entries;
  System system;
  for (int i = 0; i < order; ++i) {
    system.diagonal.push_back((i < half ? 1.0 : -1.0) * (2.0 + entry(random)));
    system.solution.push_back(entry(random));
    system.side.push_back(system.diagonal[i] * system.solution[i]);
    for (int k = 0; i >= half && k < links + dense; ++k)
      entries.push_back({i, static_cast<int>(k < dense ? k : random() % half), entry(random)});
  }
  system.lower = SparseMatrix::from_triplets(order, order, entries);
  for (const auto& [i, j, value] : entries) {
    system.side[i] += value * system.solution[j];
    system.side[j] += value * system.solution[i];
  }
  return system;
}

Vector solve(const System& system, SparseLdl& factors, int threads) {
  factors.factorize(system.lower, system.diagonal, threads);
  Vector x = system.side;
  factors.solve(x);
  return x;
}

void test_solution(int order, int links, int dense) {
  const System system = make_system(order, links, dense);
  SparseLdl factors;
  factors.analyze(system.lower, order, std::vector<bool>(order));
  const Vector x = solve(system, factors, 1);
  check(factors.repaired_pivots() == 0);
  for (int i = 0; i < order; ++i) check_near(x[i], system.solution[i], 1e-10);
  check(std::ranges::equal(solve(system, factors, 3), x));
}

void test_abandoning_threads() {
  const System system = make_system(2000, 8, 0);
  SparseLdl factors;
  factors.analyze(system.lower, 2000, std::vector<bool>(2000));
  const Vector x = solve(system, factors, 1);
  bool is_abandoned = false;
  try {
    const Watch watch([questions = 0]() mutable { return ++questions > 20; });
    solve(system, factors, 2);
  } catch (const Abandoned&) {
    is_abandoned = true;
  }
  check(is_abandoned);
  check(std::ranges::equal(solve(system, factors, 2), x));
}

}  // namespace

int main() {
  for (int order = 0; order < 150; ++order)
    test_solution(order, order % 7, order > 40 ? order % 3 * 7 : 0);
  for (const int links : {1, 2, 4, 8}) {
    for (const int dense : {0, 30}) test_solution(2001, links, dense);
  }
  test_abandoning_threads();
}
