#include "kelley/check/final_check.hpp"
#include "kelley/check/recession.hpp"
#include "kelley/cutting/best_feasible.hpp"
#include "kelley/cutting/lagrangian.hpp"
#include "kelley/cutting/level_set.hpp"
#include "kelley/model/oracle.hpp"
#include "kelley/search/nested_solver.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

// Each outcome is named as the Status that it would give a solve.
const char* name_of_stop(Monitor& monitor) {
  return name_of(monitor.stop_reason().value_or(Status::stalled));
}

const char* name_of_outcome(SimplexStatus status, Monitor& monitor) {
  if (status == SimplexStatus::optimal) return "optimal";
  if (status == SimplexStatus::infeasible) return "infeasible";
  return status == SimplexStatus::unbounded ? "unbounded" : name_of_stop(monitor);
}

const char* name_of_outcome(QpStatus status, Monitor& monitor) {
  if (status == QpStatus::optimal) return "optimal";
  return status == QpStatus::infeasible ? "infeasible" : name_of_stop(monitor);
}

// A method whose last argument is a monitor, as one whose last is the settings.
template <class Outcome, class Part, class... Arguments>
auto monitored(Outcome (*call)(Part&, Monitor&, Arguments...)) {
  return [call](Part& part, Arguments... arguments, const Settings& settings) {
    Monitor monitor(settings);
    return name_of_outcome(call(part, monitor, arguments...), monitor);
  };
}

void bind_master(py::module_& module) {
  py::class_<Master>(module, "Master")
      .def(py::init([](const Model& model, double gap, double feasibility, bool rows_on_demand,
                       bool lifts_cones, double objective_slope) {
             auto master = std::make_unique<Master>();
             master->reset(model, gap, feasibility, rows_on_demand, lifts_cones, objective_slope);
             return master;
           }),
           py::arg("model"), py::arg("gap"), py::arg("feasibility"), py::arg("rows_on_demand"),
           py::arg("lifts_cones"), py::arg("objective_slope"), py::keep_alive<1, 2>())
      .def("solve",
           monitored(+[](Master& master, Monitor& monitor) { return master.solve(&monitor); }))
      .def("minimize",
           monitored(+[](Master& master, Monitor& monitor) { return master.minimize(&monitor); }))
      .def_property_readonly("x", [](const Master& master) { return master.point().x(); })
      .def_property_readonly("point", &Master::point)
      .def_property_readonly("bound", &Master::bound)
      .def("worst_violation", &Master::worst_violation)
      .def("priced_violation", &Master::priced_violation)
      .def("is_converged", &Master::is_converged)
      .def("write_multipliers",
           [](const Master& master, Solution& solution) {
             master.read_multipliers(solution.multipliers);
             solution.has_multipliers = true;
           })
      .def("proven_bound", py::overload_cast<const Evaluation&>(&Master::proven_bound))
      .def("cut_trial_point", &Master::cut_trial_point, py::arg("every_violated"))
      .def("cut_at", &Master::cut_at)
      .def("cut_ray", &Master::cut_ray)
      .def("drop_slack_cuts", &Master::drop_slack_cuts)
      .def_property_readonly("cut_count", &Master::cut_count)
      .def_property_readonly("pool_size", [](const Master& master) { return master.pool().size(); })
      .def_property_readonly("pivot_count", &Master::pivot_count);
}

void bind_level(py::module_& module) {
  py::class_<LevelSet>(module, "LevelSet")
      .def(py::init<Master&, double>(), py::keep_alive<1, 2>())
      .def("project",
           monitored(+[](LevelSet& set, Monitor& monitor, const Vector& center, double level,
                         double slack) { return set.project(center, level, slack, monitor); }))
      .def_property_readonly("x", &LevelSet::x)
      .def_property_readonly("cut_count", &LevelSet::cut_count)
      .def_property_readonly("pivot_count", &LevelSet::pivot_count);
  module.def("cost_of_violation", &cost_of_violation);
  module.def("objective_slope",
             [](const Evaluation& point) { return norm(point.objective_gradient()); });
  module.def("has_subgradients", &has_subgradients);
  module.def("allowed_gap_at_seen_size", &allowed_gap_at_seen_size);
}

void bind_baron(py::module_& module) {
  py::class_<Prices>(module, "Prices")
      .def_readonly("rows", &Prices::rows)
      .def_readonly("constraints", &Prices::constraints);
  py::class_<DualMaster>(module, "DualMaster")
      .def(py::init<const Model&, bool, double, double>(), py::arg("model"),
           py::arg("prices_bounds"), py::arg("gap"), py::arg("feasibility"), py::keep_alive<1, 2>())
      .def("add_point", &DualMaster::add_point)
      .def("solve",
           monitored(+[](DualMaster& master, Monitor& monitor) { return master.solve(monitor); }))
      .def_property_readonly("prices", &DualMaster::prices)
      .def_property_readonly("mu", &DualMaster::mu)
      .def_property_readonly("mean", &DualMaster::mean)
      .def_property_readonly("pivot_count", &DualMaster::pivot_count);
  py::class_<Lagrangian>(module, "Lagrangian")
      .def(py::init<const Model&>(), py::keep_alive<1, 2>())
      .def("set_prices", &Lagrangian::set_prices)
      .def_property_readonly("is_singular", &Lagrangian::is_singular)
      .def("minimize_within_bounds", monitored(+[](Lagrangian& lagrangian, Monitor& monitor) {
             return lagrangian.minimize_within_bounds(monitor);
           }))
      .def("minimize_freely", monitored(+[](Lagrangian& lagrangian, Monitor& monitor) {
             return lagrangian.minimize_freely(monitor);
           }))
      .def_property_readonly("x",
                             [](const Lagrangian& lagrangian) { return lagrangian.point().x(); })
      .def_property_readonly("point", &Lagrangian::point)
      .def("proven_bound", &Lagrangian::proven_bound)
      .def("proves_infeasible", &Lagrangian::proves_infeasible)
      .def("write_multipliers", [](const Lagrangian& lagrangian, Solution& solution) {
        solution.multipliers = lagrangian.multipliers();
        solution.has_multipliers = true;
      });
}

// The gradient, over all of the variables, and the constant of the function's cut at x.
std::pair<Vector, double> cut_of(const Model& model, int index, const Vector& x) {
  const ConvexFunction& function = model.function(index);
  Vector anchor;
  Vector local(function.support_size());
  Vector gradient(model.variable_count());
  function.anchor_at(x, anchor);
  const double constant = function.minorant(anchor, local.data());
  function.scatter(1.0, local.data(), gradient);
  return {gradient, constant};
}

py::object check_best(const BestFeasible& best, const Model& model, const Settings& settings,
                      Solution solution) {
  Monitor monitor(settings);
  FinalCheck().confirm(model, settings, monitor, solution, best.best());
  FinalCheck::present(model, solution);
  return to_result(solution, settings);
}

}  // namespace

void bind_cuts(py::module_& module) {
  bind_master(module);
  bind_level(module);
  bind_baron(module);
  py::class_<BestFeasible>(module, "BestFeasible")
      .def(py::init<const Model&, double>(), py::keep_alive<1, 2>())
      .def("offer",
           [](BestFeasible& best, const Evaluation& point, Solution& solution) {
             const Evaluation* boundary = best.offer(point, solution);
             return boundary != nullptr ? std::optional(boundary->x()) : std::nullopt;
           })
      .def_property_readonly("objective",
                             [](const BestFeasible& best) {
                               return best.best() != nullptr ? best.best()->objective() : infinity;
                             })
      .def("error",
           [](const BestFeasible& best, const Solution& solution, double bound) {
             return best.best() != nullptr
                        ? optimality_error(*best.best(), solution.multipliers, bound)
                        : infinity;
           })
      .def("final_check", &check_best);
  module.def("cut_of", &cut_of);
  module.def("settle_by_recession",
             [](const Model& model, const Settings& settings, Solution& solution) {
               Monitor monitor(settings);
               NestedSolver solver;
               return settle_by_recession(model, settings, solver, monitor, solution);
             });
}

}  // namespace kelley::bindings
