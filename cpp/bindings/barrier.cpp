#include "kelley/barrier/barrier.hpp"

#include "area.hpp"
#include "kelley/barrier/projection.hpp"

namespace kelley::bindings {
namespace {

std::optional<Vector> find_point(const Model& model, const Settings& settings) {
  const py::gil_scoped_release unlocked;
  Monitor monitor(settings);
  return find_interior_point(model, settings, monitor);
}

bool scale(barrier::Projection& projection, const Vector& d, const Settings& settings) {
  const py::gil_scoped_release unlocked;
  Monitor monitor(settings);
  return projection.scale(d, monitor);
}

void bind(py::module_& module) {
  module.def("find_interior_point", &find_point);
  py::class_<barrier::Projection>(module, "Projection")
      .def(py::init<SparseMatrix>())
      .def("scale", &scale)
      .def("project", &barrier::Projection::project);
}

const Area area("barrier", bind);

}  // namespace
}  // namespace kelley::bindings
