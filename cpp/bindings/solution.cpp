#include "solution.hpp"

#include <cmath>

#include "kelley/search/final_check.hpp"

namespace kelley::bindings {
namespace {

py::object optional(double number) {
  return std::isnan(number) ? py::object(py::none()) : py::float_(number);
}

py::object optional(const Vector& vector, bool is_present) {
  return is_present ? py::object(to_array(vector.data(), vector.size())) : py::none();
}

}  // namespace

py::list to_list(const std::vector<Tangent>& tangents) {
  py::list list;
  for (const Tangent& tangent : tangents)
    list.append(py::make_tuple(tangent.function, tangent.weight, tangent.anchor));
  return list;
}

py::tuple to_fields(const Solution& solution) {
  const bool has_duals = solution.has_duals();
  const Vector certificate = solution.certificate();
  const Statistics& statistics = solution.statistics;
  return py::make_tuple(
      static_cast<int>(solution.status), optional(solution.x, !std::isnan(solution.objective)),
      optional(solution.objective), solution.bound, optional(solution.gap),
      optional(solution.violation), optional(solution.multipliers.rows, has_duals),
      optional(solution.bound_multipliers, has_duals),
      optional(solution.multipliers.constraints, has_duals),
      optional(certificate, !certificate.empty()),
      solution.message.empty() ? default_message(solution.status) : solution.message.c_str(),
      name_of(statistics.method), statistics.iterations, statistics.pivots, statistics.cuts,
      statistics.nodes, statistics.seconds, to_list(solution.multipliers.tangents));
}

bool poll_signals() {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() == 0) return false;
  if (PyErr_ExceptionMatches(PyExc_KeyboardInterrupt) == 0) throw py::error_already_set();
  PyErr_Clear();
  return true;
}

}  // namespace kelley::bindings
