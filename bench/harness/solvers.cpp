// Pivots, row additions, re-solves, rounds of cuts, and whole solves.
#include <atomic>

#include "harness.hpp"
#include "kelley/cutting/master.hpp"
#include "kelley/linalg/products.hpp"
#include "kelley/search/batch.hpp"
#include "kelley/search/solver.hpp"
#include "kelley/simplex/dense/warm_simplex.hpp"
#include "kelley/simplex/sparse/sparse_simplex.hpp"

namespace kelley::bench {
namespace {

std::string named(const char* family, int first, int second) {
  return family + ("(" + std::to_string(first) + "," + std::to_string(second) + ")");
}

void measure_pivots(Harness& harness, const std::string& basis, Simplex& simplex, int variables,
                    int rows) {
  const Model model = Generator().linear(variables, rows);
  harness.measure({"simplex", basis + named(" lp", variables, rows), "pivot", 0.0}, [&] {
    simplex.reset(model.cost, model.lower, model.upper);
    simplex.add_rows(model.rows, model.row_lower, model.row_upper);
    require(simplex.solve({}) == SimplexStatus::optimal, "lp");
    return static_cast<double>(simplex.pivot_count());
  });
}

// Each new row is the tangent of the unit ball that cuts off the last point.
void measure_row_additions(Harness& harness, const std::string& basis, Simplex& simplex,
                           int variables) {
  constexpr int rounds = 100;
  const Model model = Generator().linear(variables, 0);
  Matrix row;
  row.make_dense().assign_zero(1, variables);
  const Vector lower(1, -infinity);
  const Vector upper(1, 1.0);
  harness.measure(
      {"simplex", basis + named(" tangent", variables, rounds), "row added and solved", 0.0}, [&] {
        simplex.reset(model.cost, model.lower, model.upper);
        for (int round = 0; round < rounds; ++round) {
          require(simplex.solve({}) == SimplexStatus::optimal, "tangent");
          set_scaled(1.0 / norm(simplex.x()), simplex.x(), row.make_dense().data());
          simplex.add_rows(row, lower, upper);
        }
        return rounds;
      });
}

// Searches a binary program depth first, for a fixed number of nodes. A first child goes on from
// its parent's basis, and a second returns to it. Returns the best integer objective so far.
double branch(Simplex& simplex, int& nodes_left, double best) {
  --nodes_left;
  const SimplexStatus status = simplex.solve({});
  require(status == SimplexStatus::optimal || status == SimplexStatus::infeasible, "a node");
  if (status == SimplexStatus::infeasible || simplex.objective() >= best) return best;
  const auto centrality = [](double value) { return std::min(value, 1.0 - value); };
  const double* const chosen = std::ranges::max_element(simplex.x(), {}, centrality);
  if (centrality(*chosen) < 1e-6) return simplex.objective();
  const auto j = static_cast<int>(chosen - simplex.x().data());
  Basis parent;
  simplex.get_basis(parent);
  for (const double value : {1.0, 0.0}) {
    if (nodes_left == 0) break;
    if (value == 0.0) simplex.set_basis(parent);
    simplex.set_bounds(j, value, value);
    best = branch(simplex, nodes_left, best);
  }
  simplex.set_bounds(j, 0.0, 1.0);
  return best;
}

// Each repetition begins at the root's basis. Returns the root's optimum.
template <class Method>
double measure_nodes(Harness& harness, const std::string& basis, const Model& model) {
  constexpr int nodes = 200;
  Method simplex;
  simplex.reset(model.cost, model.lower, model.upper);
  simplex.add_rows(model.rows, model.row_lower, model.row_upper);
  require(simplex.solve({}) == SimplexStatus::optimal, "a root");
  const double optimum = simplex.objective();
  Basis root;
  simplex.get_basis(root);
  const std::string name = basis + named(" packing", model.variable_count(), model.row_count());
  harness.measure({"re-solves", name, "node", 0.0}, [&] {
    int nodes_left = nodes;
    simplex.set_basis(root);
    branch(simplex, nodes_left, infinity);
    require(nodes_left == 0, name);
    return nodes;
  });
  return optimum;
}

void measure_solve(Harness& harness, const std::string& name, const std::vector<Model>& models,
                   bool by_node) {
  Solver solver;
  Solution solution;
  Settings settings;
  settings.gap = settings.feasibility = by_node ? 1e-6 : 1e-8;
  harness.measure({by_node ? "tree" : "solves", name, by_node ? "node" : "solve", 0.0}, [&] {
    double units = 0.0;
    for (const Model& model : models) {
      solver.solve(model, settings, solution);
      require(solution.status == Status::optimal, name);
      units += by_node ? static_cast<double>(solution.statistics.nodes) : 1.0;
    }
    return units;
  });
}

std::vector<Model> generate(Model (Generator::*family)(int, int), int count, int first,
                            int second) {
  Generator generator;
  std::vector<Model> models(count);
  for (Model& model : models) model = (generator.*family)(first, second);
  return models;
}

}  // namespace

void measure_simplex(Harness& harness) {
  DenseSimplex dense;
  SparseSimplex sparse;
  for (const auto& [basis, simplex] :
       {std::pair<std::string, Simplex*>{"dense", &dense}, {"sparse", &sparse}}) {
    for (const int variables : {10, 50}) {
      measure_pivots(harness, basis, *simplex, variables, 3 * variables);
      measure_row_additions(harness, basis, *simplex, variables);
    }
  }
  for (const auto& [variables, rows] : {std::pair{30, 20}, {100, 60}, {250, 150}}) {
    const Model model = Generator().packing(variables, rows);
    const double optimum = measure_nodes<SparseSimplex>(harness, "sparse", model);
    for (const double other : {measure_nodes<DenseSimplex>(harness, "dense", model),
                               measure_nodes<WarmSimplex>(harness, "warm", model)})
      require(std::abs(other - optimum) <= 1e-8 * std::abs(optimum), "packing");
  }
}

void measure_cuts(Harness& harness) {
  constexpr int max_rounds = 300;
  for (const int variables : {10, 30}) {
    const Model model = Generator().ellipsoids(variables, 3);
    Master master;
    harness.measure({"cuts", named("ellipsoids", variables, 3), "round of plain cuts", 0.0}, [&] {
      master.reset(model, 1e-6, 1e-6, false);
      int round = 0;
      do {
        require(master.solve(nullptr) == SimplexStatus::optimal, "cuts");
      } while (++round < max_rounds && !master.is_converged() && master.cut_trial_point(true) > 0);
      return round;
    });
  }
}

void measure_solves(Harness& harness) {
  for (const auto& [variables, constraints] : {std::pair{3, 2}, {10, 3}, {30, 5}, {100, 5}}) {
    const auto models = generate(&Generator::ellipsoids, 1000 / variables, variables, constraints);
    measure_solve(harness, named("ellipsoids", variables, constraints), models, false);
  }
  for (const int variables : {10, 50}) {
    measure_solve(harness, named("lp", variables, 3 * variables),
                  generate(&Generator::linear, 20, variables, 3 * variables), false);
  }
  for (const int variables : {6, 12}) {
    measure_solve(harness, named("lattice", variables, 2),
                  generate(&Generator::lattice, 3, variables, 2), true);
  }

  const std::vector<Model> models = generate(&Generator::ellipsoids, 2000, 10, 3);
  std::vector<const Model*> members(models.size());
  std::ranges::transform(models, members.begin(), [](const Model& model) { return &model; });
  BatchJob job;
  job.count = std::ssize(members);
  job.models = members;
  for (const int threads : {1, 2}) {
    harness.measure(
        {"batches", "ellipsoids(10,3), " + std::to_string(threads) + " threads", "member", 0.0},
        [&] {
          std::atomic<bool> has_failed = false;
          solve_batch(job, Settings(), threads, [&](std::ptrdiff_t, const Solution& solution) {
            if (solution.status != Status::optimal) has_failed = true;
          });
          require(!has_failed, "a batch");
          return static_cast<double>(members.size());
        });
  }
}

}  // namespace kelley::bench
