#include "kelley/cuts/master.hpp"
#include "kelley/search/recession.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

const char* solve(Master& master, const Settings& settings) {
  static constexpr const char* names[] = {"optimal", "infeasible", "unbounded", "stalled",
                                          "stalled", "stopped",    "stalled"};
  Monitor monitor(settings);
  const SimplexStatus status = master.solve(&monitor);
  return status == SimplexStatus::stopped ? name_of(monitor.stop_reason().value_or(Status::stalled))
                                          : names[static_cast<int>(status)];
}

void bind(py::module_& module) {
  py::class_<Master>(module, "Master")
      .def(py::init([](const Model& model, double gap, double feasibility, bool rows_on_demand) {
             auto master = std::make_unique<Master>();
             master->reset(model, gap, feasibility, rows_on_demand);
             return master;
           }),
           py::keep_alive<1, 2>())
      .def("solve", &solve)
      .def_property_readonly("x", [](const Master& master) { return master.point().x(); })
      .def_property_readonly("point", &Master::point)
      .def_property_readonly("bound", &Master::bound)
      .def("worst_violation", &Master::worst_violation)
      .def("is_converged", &Master::is_converged)
      .def("write_multipliers",
           [](const Master& master, Solution& solution) {
             master.read_multipliers(solution.multipliers);
             solution.has_multipliers = true;
           })
      .def("proven_bound", &Master::proven_bound)
      .def("cut_trial_point", &Master::cut_trial_point)
      .def("cut_at", &Master::cut_at)
      .def("cut_ray", &Master::cut_ray)
      .def("drop_slack_cuts", &Master::drop_slack_cuts)
      .def_property_readonly("cut_count", &Master::cut_count)
      .def_property_readonly("pool_size", [](const Master& master) { return master.pool().size(); })
      .def_property_readonly("pivot_count", &Master::pivot_count);
  module.def("settle_by_recession",
             [](const Model& model, const Settings& settings, Solution& solution) {
               Monitor monitor(settings);
               return settle_by_recession(model, settings, monitor, solution);
             });
}

const Area area("cuts", bind);

}  // namespace
}  // namespace kelley::bindings
