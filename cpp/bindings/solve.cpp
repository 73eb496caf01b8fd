#include <pybind11/functional.h>

#include "kelley/check/final_check.hpp"
#include "kelley/lp/warm_start.hpp"
#include "kelley/search/solver.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

// Returns None to accept, or (matrix, lower, upper).
using Lazy = std::function<std::optional<std::tuple<SparseMatrix, Vector, Vector>>(const Vector&)>;
// Takes iteration, x, objective, bound, violation, cuts, nodes and seconds.
using Callback = std::function<bool(std::int64_t, std::optional<Vector>, double, double, double,
                                    std::int64_t, std::int64_t, double)>;

Settings make_settings(int method, double gap, double feasibility, double time_limit,
                       std::int64_t iteration_limit, std::optional<Vector> start, Lazy lazy,
                       Callback callback, int threads) {
  Settings settings;
  settings.method = static_cast<Method>(method);
  settings.gap = gap;
  settings.feasibility = feasibility;
  settings.time_limit = time_limit;
  settings.iteration_limit = iteration_limit;
  settings.threads = threads;
  if (start) settings.start = std::move(*start);
  settings.interrupted = poll_signals;
  if (lazy) {
    settings.lazy = [lazy = std::move(lazy)](const Vector& x, LinearRows& rows) {
      auto answer = lazy(x);
      if (answer) std::tie(rows.matrix, rows.lower, rows.upper) = std::move(*answer);
      return !answer;
    };
  }
  if (callback) {
    settings.callback = [callback = std::move(callback)](const Progress& at) {
      return callback(at.iteration, at.x != nullptr ? std::optional(*at.x) : std::nullopt,
                      at.objective, at.bound, at.violation, at.cuts, at.nodes, at.seconds);
    };
  }
  return settings;
}

// The duals of the start are those of the rows, the bounds and the constraints.
py::object solve(const Model& model, const Settings& settings,
                 std::optional<std::tuple<Vector, Vector, Vector>> start_duals) {
  struct Workspace {
    Solver solver;
    Solution solution;
  };
  StartDuals duals;
  if (start_duals) std::tie(duals.rows, duals.bounds, duals.constraints) = std::move(*start_duals);
  // Taken out while in use, since a callback may start a solve of its own.
  thread_local std::unique_ptr<Workspace> spare;
  std::unique_ptr<Workspace> workspace = spare ? std::move(spare) : std::make_unique<Workspace>();
  {
    const py::gil_scoped_release unlocked;
    workspace->solver.solve(model, settings, workspace->solution, &duals);
  }
  py::object result = to_result(workspace->solution, settings);
  spare = std::move(workspace);
  return result;
}

py::object check(const Model& model, const Settings& settings, Solution solution) {
  Monitor monitor(settings);
  FinalCheck().run(model, settings, monitor, solution);
  return to_result(solution, settings);
}

void set_multipliers(Solution& solution, Vector rows, Vector constraints,
                     const std::vector<std::tuple<int, double, Vector>>& tangents) {
  solution.multipliers = {std::move(rows), std::move(constraints), {}};
  for (const auto& [function, weight, anchor] : tangents) {
    solution.multipliers.tangents.push_back({function, weight, anchor});
  }
  solution.has_multipliers = true;
}

}  // namespace

void bind_solve(py::module_& module) {
  py::class_<Settings>(module, "Settings").def(py::init(&make_settings));
  py::class_<Solution>(module, "Solution")
      .def(py::init<>())
      .def_property(
          "status", [](const Solution& solution) { return static_cast<int>(solution.status); },
          [](Solution& solution, int status) { solution.status = static_cast<Status>(status); })
      .def_readwrite("message", &Solution::message)
      .def_readwrite("x", &Solution::x)
      .def_readwrite("ray", &Solution::ray)
      .def_readwrite("bound", &Solution::bound)
      .def("set_multipliers", &set_multipliers);
  module.def("solve", &solve, py::arg("model"), py::arg("settings"),
             py::arg("start_duals") = py::none());
  module.def("final_check", &check);
  module.def("report_crossed_bounds", &report_crossed_bounds);
}

}  // namespace kelley::bindings
