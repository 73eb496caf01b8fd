#include "kelley/barrier/barrier.hpp"

#include "area.hpp"
#include "kelley/check/projection.hpp"

namespace kelley::bindings {
namespace {

std::optional<Vector> find_point(const Model& model, const Settings& settings) {
  const py::gil_scoped_release unlocked;
  Monitor monitor(settings);
  return find_interior_point(model, settings, monitor);
}

bool scale(Projection& projection, const Vector& d, const Settings& settings) {
  const py::gil_scoped_release unlocked;
  Monitor monitor(settings);
  return projection.scale(d, monitor);
}

}  // namespace

void bind_barrier(py::module_& module) {
  module.def("find_interior_point", &find_point);
  py::class_<Projection>(module, "Projection")
      .def(py::init<SparseMatrix>())
      .def("scale", &scale)
      .def("project", &Projection::project);
}

}  // namespace kelley::bindings
