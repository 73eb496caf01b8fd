#include "solution.hpp"

#include <cmath>

#include "kelley/check/final_check.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::bindings {
namespace {

py::object optional(double number) {
  return std::isnan(number) ? py::object(py::none()) : py::float_(number);
}

py::object optional(const Vector& vector, bool is_present) {
  if (!is_present) return py::none();
  return to_array(vector.data(), vector.size());
}

// A Python class whose __init__ only fills slots. Filling them from here runs no Python code.
template <std::size_t count>
class SlottedClass {
 public:
  // The attribute `order` of the class names the slots.
  SlottedClass(const char* module, const char* name, const char* order)
      : type_(py::module_::import(module).attr(name)) {
    const py::tuple names = type_.attr(order);
    if (names.size() != count) throw std::logic_error(std::string(name) + " has other fields");
    for (std::size_t k = 0; k < count; ++k) slots_[k] = type_.attr(names[k]);
  }

  template <class... Fields>
    requires(sizeof...(Fields) == count)
  py::object operator()(const Fields&... fields) const {
    auto* const type = reinterpret_cast<PyTypeObject*>(type_.ptr());
    auto object = py::reinterpret_steal<py::object>(type->tp_alloc(type, 0));
    if (!object) throw py::error_already_set();
    const std::array<PyObject*, count> values{fields.ptr()...};
    for (std::size_t k = 0; k < count; ++k) {
      PyObject* const slot = slots_[k].ptr();
      if (Py_TYPE(slot)->tp_descr_set(slot, object.ptr(), values[k]) != 0)
        throw py::error_already_set();
    }
    return object;
  }

 private:
  py::object type_;
  std::array<py::object, count> slots_;
};

// The Python objects that every result shares.
struct Vocabulary {
  Vocabulary() {
    for (const py::handle status : py::module_::import("kelley._result").attr("STATUSES")) {
      messages.emplace_back(default_message(static_cast<Status>(statuses.size())));
      statuses.push_back(py::reinterpret_borrow<py::object>(status));
    }
    for (int k = 0; k <= static_cast<int>(Method::branch_and_cut); ++k)
      methods.emplace_back(name_of(static_cast<Method>(k)));
  }

  SlottedClass<17> result{"kelley._result", "Result", "__match_args__"};
  SlottedClass<6> statistics{"kelley._result", "Statistics", "__match_args__"};
  SlottedClass<1> tangents{"kelley._tangents", "Tangents", "__slots__"};
  std::vector<py::object> statuses;
  std::vector<py::str> messages;
  std::vector<py::str> methods;
};

py::object to_tangents(const std::vector<Tangent>& tangents, const Vocabulary& words) {
  if (tangents.empty()) return py::tuple();
  auto packed = new_array<double>(static_cast<Py_intptr_t>(packed_size(tangents)));
  pack(tangents, packed.mutable_data());
  return words.tangents(packed);
}

}  // namespace

std::size_t packed_size(const std::vector<Tangent>& tangents) {
  std::size_t size = 1 + 3 * tangents.size();
  for (const Tangent& tangent : tangents) size += tangent.anchor.size();
  return size;
}

void pack(const std::vector<Tangent>& tangents, double* numbers) {
  const std::size_t count = tangents.size();
  numbers[0] = static_cast<double>(count);
  double* const functions = numbers + 1;
  double* const weights = functions + count;
  double* const ends = weights + count;
  double* const anchors = ends + count;
  std::ptrdiff_t end = 0;
  for (std::size_t k = 0; k < count; ++k) {
    functions[k] = tangents[k].function;
    weights[k] = tangents[k].weight;
    for (const double entry : tangents[k].anchor) anchors[end++] = entry;
    ends[k] = static_cast<double>(end);
  }
}

std::vector<Tangent> unpack(const double* numbers) {
  std::vector<Tangent> tangents;
  unpack(numbers, tangents);
  return tangents;
}

void unpack(const double* numbers, std::vector<Tangent>& tangents) {
  const auto count = static_cast<std::size_t>(numbers[0]);
  const double* const functions = numbers + 1;
  const double* const weights = functions + count;
  const double* const ends = weights + count;
  const double* const anchors = ends + count;
  tangents.reserve(tangents.size() + count);
  for (std::size_t k = 0, start = 0; k < count; start = static_cast<std::size_t>(ends[k++])) {
    add_tangent(tangents, static_cast<int>(functions[k]), weights[k])
        .assign(std::span(anchors + start, anchors + static_cast<std::size_t>(ends[k])));
  }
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
  const py::none none;
  return words.result(
      words.statuses[status], optional(solution.x, !std::isnan(solution.objective)),
      optional(solution.objective), py::float_(solution.bound), optional(solution.gap),
      optional(solution.violation), optional(solution.multipliers.rows, has_duals),
      optional(solution.bound_multipliers, has_duals),
      optional(solution.multipliers.constraints, has_duals),
      optional(certificate, !certificate.empty()),
      solution.message.empty() ? words.messages[status] : py::str(solution.message),
      words.statistics(words.methods[static_cast<int>(work.method)], py::int_(work.iterations),
                       py::int_(work.pivots), py::int_(work.cuts), py::int_(work.nodes),
                       py::float_(work.seconds)),
      none, none, to_tangents(solution.multipliers.tangents, words), none,
      py::make_tuple(settings.gap, settings.feasibility));
}

bool poll_signals() {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() == 0) return false;
  if (PyErr_ExceptionMatches(PyExc_KeyboardInterrupt) == 0) throw py::error_already_set();
  PyErr_Clear();
  return true;
}

}  // namespace kelley::bindings
