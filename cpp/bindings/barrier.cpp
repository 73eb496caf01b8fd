#include "kelley/barrier/barrier.hpp"

#include "area.hpp"

namespace kelley::bindings {
namespace {

std::optional<Vector> find_point(const Model& model, const Settings& settings) {
  const py::gil_scoped_release unlocked;
  Monitor monitor(settings);
  return find_interior_point(model, settings, monitor);
}

void bind(py::module_& module) { module.def("find_interior_point", &find_point); }

const Area area("barrier", bind);

}  // namespace
}  // namespace kelley::bindings
