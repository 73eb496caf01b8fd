#include "area.hpp"
#include "kelley/linalg/kernels.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::bindings {

std::vector<const Area*>& Area::all() {
  static std::vector<const Area*> areas;
  return areas;
}

namespace {

void raise_as(const char* name, const std::exception& error) {
  py::set_error(py::module_::import("kelley._errors").attr(name), error.what());
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature
void translate(std::exception_ptr pointer) {
  try {
    if (pointer) std::rethrow_exception(pointer);
  } catch (const NonconvexError& error) {
    raise_as("NonconvexError", error);
  } catch (const ProblemError& error) {
    raise_as("ProblemError", error);
  }
}

}  // namespace
}  // namespace kelley::bindings

PYBIND11_MODULE(_core, module) {
  using kelley::bindings::Area;
  pybind11::register_local_exception_translator(kelley::bindings::translate);
  module.attr("kernels") = kelley::kernels().name;
  for (const Area* area : Area::all()) {
    pybind11::module_ submodule = module.def_submodule(area->name);
    area->bind(submodule);
  }
}
