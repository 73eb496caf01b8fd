#include "area.hpp"
#include "kelley/linalg/kernels/kernels.hpp"
#include "kelley/model/errors.hpp"

namespace kelley::bindings {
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
  using namespace kelley::bindings;
  pybind11::register_local_exception_translator(translate);
  module.attr("kernels") = kelley::kernels().name;
  const std::pair<const char*, void (*)(py::module_&)> areas[] = {
      {"model", bind_model},     {"barrier", bind_barrier},
      {"batch", bind_batch},     {"cuts", bind_cuts},
      {"io", bind_io},           {"cones", bind_cones},
      {"sparse", bind_sparse},   {"oracle", bind_oracle},
      {"planted", bind_planted}, {"simplex", bind_simplex},
      {"solve", bind_solve},     {"kept", bind_kept},
      {"logic", bind_logic},     {"derivative", bind_derivative}};
  for (const auto& [name, bind] : areas) {
    py::module_ submodule = module.def_submodule(name);
    bind(submodule);
  }
}
