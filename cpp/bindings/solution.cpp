#include "solution.hpp"

#include <cmath>

#include "kelley/check/final_check.hpp"

namespace kelley::bindings {
namespace {

py::object optional(double number) {
  return std::isnan(number) ? py::object(py::none()) : py::float_(number);
}

// Straight from NumPy, which spares the shape and strides that py::array would allocate.
py::object to_result_array(const Vector& vector) {
  const auto& numpy = py::detail::npy_api::get();
  const Py_intptr_t size = vector.size();
  auto array = py::reinterpret_steal<py::array>(
      numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, py::dtype::of<double>().release().ptr(), 1,
                                  &size, nullptr, nullptr, 0, nullptr));
  if (!array) throw py::error_already_set();
  std::ranges::copy(vector, static_cast<double*>(array.mutable_data()));
  return array;
}

py::object optional(const Vector& vector, bool is_present) {
  return is_present ? to_result_array(vector) : py::none();
}

// The Python objects that every result shares.
struct Vocabulary {
  Vocabulary() {
    const py::module_ module = py::module_::import("kelley._result");
    result = module.attr("Result");
    statistics = module.attr("Statistics");
    for (const py::handle status : module.attr("STATUSES")) {
      messages.emplace_back(default_message(static_cast<Status>(statuses.size())));
      statuses.push_back(py::reinterpret_borrow<py::object>(status));
    }
    for (int k = 0; k <= static_cast<int>(Method::branch_and_cut); ++k)
      methods.emplace_back(name_of(static_cast<Method>(k)));
  }

  py::object result;
  py::object statistics;
  std::vector<py::object> statuses;
  std::vector<py::str> messages;
  std::vector<py::str> methods;
};

}  // namespace

py::list to_list(const std::vector<Tangent>& tangents) {
  py::list list;
  for (const Tangent& tangent : tangents)
    list.append(py::make_tuple(tangent.function, tangent.weight, tangent.anchor));
  return list;
}

// The arguments follow the fields of the classes in kelley/_result.py.
py::object to_result(const Solution& solution, const Settings& settings) {
  PYBIND11_CONSTINIT static py::gil_safe_call_once_and_store<Vocabulary> storage;
  const Vocabulary& words =
      storage.call_once_and_store_result([] { return Vocabulary(); }).get_stored();
  const bool has_duals = solution.has_duals();
  const Vector certificate = solution.certificate();
  const Statistics& work = solution.statistics;
  const auto status = static_cast<int>(solution.status);
  const std::vector<Tangent>& tangents = solution.multipliers.tangents;
  return words.result(
      words.statuses[status], optional(solution.x, !std::isnan(solution.objective)),
      optional(solution.objective), solution.bound, optional(solution.gap),
      optional(solution.violation), optional(solution.multipliers.rows, has_duals),
      optional(solution.bound_multipliers, has_duals),
      optional(solution.multipliers.constraints, has_duals),
      optional(certificate, !certificate.empty()),
      solution.message.empty() ? words.messages[status] : py::str(solution.message),
      words.statistics(words.methods[static_cast<int>(work.method)], work.iterations, work.pivots,
                       work.cuts, work.nodes, work.seconds),
      py::none(), py::none(), tangents.empty() ? py::object(py::tuple()) : to_list(tangents),
      py::none(), py::make_tuple(settings.gap, settings.feasibility));
}

bool poll_signals() {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() == 0) return false;
  if (PyErr_ExceptionMatches(PyExc_KeyboardInterrupt) == 0) throw py::error_already_set();
  PyErr_Clear();
  return true;
}

}  // namespace kelley::bindings
