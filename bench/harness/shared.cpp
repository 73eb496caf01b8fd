// The routes for problems that share their structure, on a problem of optimal control.
#include "harness.hpp"
#include "kelley/lanes/lane_route.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/search/kept_solver.hpp"

namespace kelley::bench {
namespace {

// The states and then the inputs of each step, with x+ = x + h (rates x + u) as equations. The
// sides of the first step's are the start, and are left zero.
Model control(int states, int steps) {
  const int variables = 2 * states * steps;
  std::vector<Triplet> dynamics;
  std::vector<Triplet> weights;
  for (int row = 0; row < states * steps; ++row) {
    const int own = row / states * 2 * states + row % states;
    dynamics.insert(dynamics.end(), {{row, own, 1.0}, {row, own + states, -0.2}});
    for (int other = 0; other < states && row >= states; ++other) {
      const int distance = other - row % states;
      const double entry = distance == 0 ? -0.95 : 0.2 / distance;
      dynamics.push_back({row, own - 2 * states + distance, entry});
    }
    weights.insert(weights.end(), {{own, own, 1.0}, {own + states, own + states, 0.1}});
  }
  std::vector<int> support(variables);
  for (int j = 0; j < variables; ++j) support[j] = j;
  Model model;
  model.cost.assign(variables, 0.0);
  model.curved_objective = std::make_shared<Quadratic>(
      support, SparseMatrix::from_triplets(variables, variables, weights), Vector(), 0.0);
  model.rows = Matrix(SparseMatrix::from_triplets(states * steps, variables, dynamics));
  model.row_lower = model.row_upper = Vector(states * steps);
  for (int j = 0; j < variables; ++j) model.upper.push_back(j / states % 2 == 0 ? 10.0 : 1.0);
  for (const double upper : model.upper) model.lower.push_back(-upper);
  model.measure();
  return model;
}

std::vector<Model> with_starts(const Model& model, int states, int count) {
  Generator generator;
  std::vector<Model> members(count, model);
  for (Model& member : members) {
    std::ranges::copy(generator.normal(states), member.row_lower.data());
    member.row_upper = member.row_lower;
  }
  return members;
}

double count_multiplications(const lanes::FactorLayout& factor) {
  double count = 0.0;
  for (const lanes::Panel& panel : std::span(factor.panels, factor.panel_count)) {
    for (int k = 1; k <= panel.width; ++k)
      count += 0.5 * (panel.height - k) * (panel.height - k + 1);
  }
  return count;
}

// Only the factorisation and the two solves count as useful work.
void measure_lanes(Harness& harness, const std::string& name, const std::vector<Model>& members,
                   const lanes::PathKernel& kernel) {
  const Variation variation(members[0], Varying::never);
  lanes::Structure structure;
  structure.read(members[0], variation);
  require(structure.analyze(infinity), name);
  lanes::LaneRoute route(structure, variation, members[0], kernel);
  const double flops = 2.0 * (count_multiplications(structure.layout().factor) +
                              4.0 * structure.layout().factor.slot_count);
  const Settings settings;
  Solution solution;
  harness.measure(
      {"lanes", name + ", width " + std::to_string(kernel.width), "round of a member", 0.0, flops},
      [&] {
        Monitor monitor(settings);
        double rounds = 0.0;
        for (int lane = 0; lane < kernel.width; ++lane) route.load(lane, members[lane]);
        route.solve(kernel.width, settings.gap, monitor);
        for (int lane = 0; lane < kernel.width; ++lane) {
          require(route.read(lane, members[lane], solution), name);
          rounds += static_cast<double>(solution.statistics.iterations);
        }
        return rounds;
      });
}

// The useful work is the check's products, and one response for each state and each active bound.
void measure_steps(Harness& harness, const std::string& name, const std::vector<Model>& members,
                   int states) {
  KeptSolver solver(members[0], {});
  const auto step = [&](const Model& member) -> const Solution& {
    ProblemData changes;
    changes.row_lower.data = changes.row_upper.data = member.row_lower.data();
    return solver.solve(changes);
  };
  const Model& model = members[0];
  double responses = 0.0;
  for (const Model& member : members) {
    const Vector& x = step(member).x;
    responses += states;
    for (int j = 0; j < x.size(); ++j) responses += std::abs(x[j]) == model.upper[j] ? 1.0 : 0.0;
  }
  const double items = model.variable_count() + model.row_count();
  const double flops = 2.0 * items * responses / static_cast<double>(members.size()) +
                       4.0 * static_cast<double>(model.rows.count_nonzeros());
  harness.measure({"active set", name, "checked step", 0.0, flops}, [&] {
    for (const Model& member : members) require(step(member).status == Status::optimal, name);
    return static_cast<double>(members.size());
  });
}

}  // namespace

void measure_shared_structure(Harness& harness) {
  for (const auto& [states, steps] : {std::pair{4, 10}, {12, 30}}) {
    const std::string name =
        "control(" + std::to_string(states) + "," + std::to_string(steps) + ")";
    const std::vector<Model> members = with_starts(control(states, steps), states, 16);
    measure_lanes(harness, name, members, lanes::scalar_path_kernel());
    measure_lanes(harness, name, members, lanes::widest_path_kernel());
    measure_steps(harness, name, members, states);
  }
}

}  // namespace kelley::bench
