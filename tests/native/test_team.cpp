// A team of trees finds the optimum that one tree does, and takes the same path on every run.
#include <random>

#include "check.hpp"
#include "kelley/mip/relaxation/linear_relaxation.hpp"
#include "kelley/mip/tree/tree.hpp"
#include "kelley/search/nested_solver.hpp"

namespace {

using namespace kelley;
using testing::check;

// Several knapsacks over binaries and two continuous variables.
Model knapsacks(unsigned seed) {
  constexpr int count = 42;
  std::mt19937 generator(seed);
  Model model;
  model.cost.assign(count, 0.0);
  model.lower.assign(count, 0.0);
  model.upper.assign(count, 1.0);
  for (int j = 2; j < count; ++j) model.integers.push_back(j);
  SparseMatrix& matrix = model.rows.make_sparse();
  matrix.columns = count;
  for (int i = 0; i < 6; ++i) {
    for (int j = 0; j < count; ++j) {
      const auto weight = static_cast<double>(1 + generator() % 1000);
      matrix.append_entry(j, weight);
      model.cost[j] -= weight + static_cast<double>(generator() % 300);
    }
    matrix.finish_row();
    model.row_lower.push_back(-infinity);
    model.row_upper.push_back(200.0 * count);
  }
  model.measure();
  return model;
}

struct Outcome {
  TreeEnd end = TreeEnd::exhausted;
  double objective = 0.0;
  double bound = 0.0;
  std::int64_t nodes = 0;
  std::int64_t pivots = 0;

  bool operator==(const Outcome&) const = default;
};

Outcome search(const Model& model, const Settings& settings) {
  Monitor monitor(settings);
  NestedSolver solver;
  Incumbent incumbent(solver);
  incumbent.start(model, settings, monitor);
  const Formulation formulation = formulate(model);
  const Implications none;
  TreeOptions options;
  options.effort_alone = 1;
  options.make_relaxation = [&](Subsolver&, Monitor& own) {
    return std::make_unique<LinearRelaxation>(formulation, none, own, true);
  };
  const auto relaxation = options.make_relaxation(solver, monitor);
  Tree tree;
  Statistics statistics;
  const TreeEnd end =
      tree.search({&formulation.linear, nullptr, relaxation.get(), &incumbent, &settings, &monitor},
                  options, statistics);
  check(end != TreeEnd::exhausted || tree.bound() >= incumbent.cutoff());
  return {end, incumbent.objective(), tree.bound(), statistics.nodes, statistics.pivots};
}

}  // namespace

int main() {
  for (unsigned seed = 0; seed < 2; ++seed) {
    const Model model = knapsacks(seed);
    Settings settings;
    const Outcome alone = search(model, settings);
    settings.threads = 2 + static_cast<int>(seed);
    const Outcome team = search(model, settings);
    check(team.end == TreeEnd::exhausted && team.pivots != alone.pivots);
    testing::check_near(team.objective, alone.objective, 2e-6 * std::abs(alone.objective));
    check(team == search(model, settings));

    settings.iteration_limit = team.nodes / 3;
    const Outcome limited = search(model, settings);
    check(limited.end == TreeEnd::stopped && limited.nodes == settings.iteration_limit);
    check(std::min(limited.bound, limited.objective) <= alone.objective + 1e-6);
  }
}
