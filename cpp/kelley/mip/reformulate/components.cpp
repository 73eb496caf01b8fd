#include "kelley/mip/reformulate/components.hpp"

#include "kelley/mip/tolerances.hpp"

namespace kelley {
namespace {

// A search may take this many nodes, divided by the component's rows and variables and the
// overhead.
constexpr std::int64_t component_effort = 5'000'000;
constexpr std::int64_t node_overhead = 500;
// The objectives of the components may cancel, so none may keep a gap of more than this fraction of
// its terms.
constexpr double component_gap = 1e-11;
// Of the feasibility tolerance, which has to be left to the rest of the search.
constexpr double component_violation = 1e-3;

struct Component {
  std::vector<int> variables;
  std::vector<int> rows;

  std::int64_t size() const { return std::ssize(variables) + std::ssize(rows); }
};

// Those with an integer, smallest first.
std::vector<Component> find_components(const Formulation& formulation) {
  const SparseMatrix& rows = formulation.rows();
  const SparseMatrix columns = rows.transposed();
  std::vector<char> is_reached(formulation.linear.variable_count(), 0);
  std::vector<char> is_read(rows.rows(), 0);
  std::vector<Component> components;
  for (const int first : formulation.linear.integers) {
    if (std::exchange(is_reached[first], 1) != 0) continue;
    Component component{{first}, {}};
    for (std::size_t next = 0; next < component.variables.size(); ++next) {
      for (const int i : columns.row(component.variables[next]).indices) {
        if (std::exchange(is_read[i], 1) != 0) continue;
        component.rows.push_back(i);
        for (const int j : rows.row(i).indices) {
          if (std::exchange(is_reached[j], 1) == 0) component.variables.push_back(j);
        }
      }
    }
    components.push_back(std::move(component));
  }
  std::ranges::stable_sort(components, {}, &Component::size);
  return components;
}

// The component's variables ascend.
Model model_of(const Component& component, const Formulation& whole) {
  const Model& linear = whole.linear;
  Formulation part;
  for (const int j : component.variables) {
    const int position = part.add_variable(linear.lower[j], linear.upper[j], linear.cost[j]);
    if (std::ranges::binary_search(linear.integers, j)) part.linear.integers.push_back(position);
  }
  for (const int i : component.rows) {
    LinearForm row = LinearForm::of_row(whole.rows().row(i));
    for (int& j : row.indices)
      j = static_cast<int>(std::ranges::lower_bound(component.variables, j) -
                           component.variables.begin());
    part.add_row(row, linear.row_lower[i], linear.row_upper[i]);
  }
  part.linear.measure();
  return std::move(part.linear);
}

bool is_exact(const Solution& solution, const Model& model, double feasibility) {
  if (solution.status != Status::optimal) return false;
  const auto terms_of = [&](SparseRow row) {
    double sum = 0.0;
    for (int k = 0; k < row.size(); ++k)
      sum += std::abs(row.values[k] * solution.x[row.indices[k]]);
    return sum;
  };
  for (int i = 0; i < model.row_count(); ++i) {
    const double activity = model.rows.sparse().row(i).dot(solution.x.data());
    if (std::max(model.row_lower[i] - activity, activity - model.row_upper[i]) >
        component_violation * feasibility)
      return false;
  }
  LinearForm cost;
  for (int j = 0; j < model.variable_count(); ++j) cost.append(j, model.cost[j]);
  return cost.at(solution.x) - solution.bound <= component_gap * terms_of(cost.row());
}

}  // namespace

ComponentsEnd fix_small_components(Formulation& formulation, const Subsolver& solver,
                                   const Settings& settings, Monitor& monitor) {
  std::vector<Component> components = find_components(formulation);
  if (components.size() < 2) return ComponentsEnd::unchanged;
  components.pop_back();
  const std::unique_ptr<Subsolver> own = solver.another();
  ComponentsEnd end = ComponentsEnd::unchanged;
  for (Component& component : components) {
    std::ranges::sort(component.variables);
    const Model model = model_of(component, formulation);
    Settings wanted;
    wanted.threads = 1;
    wanted.gap = component_gap;
    wanted.feasibility = settings.feasibility;
    wanted.iteration_limit = std::min(settings.iteration_limit,
                                      1 + component_effort / (node_overhead + component.size()));
    Solution solution;
    own->solve(model, wanted, monitor, solution);
    formulation.planted.check("a component, which has no point",
                              solution.status != Status::infeasible);
    if (solution.status == Status::infeasible) return ComponentsEnd::infeasible;
    if (!is_exact(solution, model, settings.feasibility)) break;
    PlantedPoint& planted = formulation.planted;
    const double objective = planted.objective(formulation.linear).upper;
    for (int k = 0; k < solution.x.size(); ++k) {
      const int j = component.variables[k];
      formulation.linear.lower[j] = formulation.linear.upper[j] = solution.x[k];
      if (planted) planted.x()[j] = solution.x[k];
    }
    planted.check("the optimum of a component",
                  planted.objective(formulation.linear).lower <= objective);
    formulation.lacks_dominated_integers = true;
    end = ComponentsEnd::fixed;
  }
  return end;
}

}  // namespace kelley
