#include "area.hpp"
#include "kelley/mip/planted_point.hpp"

namespace kelley::bindings {
namespace {

py::object follow_during(const Model& model, const Vector& x, const py::function& solve) {
  py::object result;
  PlantedPoint::follow_during(model, x, [&] { result = solve(); });
  return result;
}

}  // namespace

void bind_planted(py::module_& module) {
  py::register_local_exception<LostPointError>(module, "LostPointError", PyExc_AssertionError);
  module.def("follow_during", &follow_during);
}

}  // namespace kelley::bindings
