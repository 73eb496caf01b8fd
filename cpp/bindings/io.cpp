#include "area.hpp"
#include "kelley/io/assembly.hpp"

namespace kelley::bindings {
namespace {

using io::Assembly;

// (kind, support, the function's own parts, which are local to the support).
py::tuple parts_of(const ConvexFunction& function) {
  const auto support = to_array(function.support().data(), function.support_size());
  if (function.kind() == ConvexFunction::Kind::cone) {
    const auto& cone = static_cast<const Cone&>(function);
    return py::make_tuple("cone", support, cone.map().to_sparse(), cone.shift(), cone.linear(),
                          cone.right_side());
  }
  const auto& quadratic = static_cast<const Quadratic&>(function);
  return py::make_tuple("quadratic", support, quadratic.form().to_sparse(), quadratic.linear(),
                        quadratic.right_side());
}

template <io::FileModel (*reader)(std::string_view)>
Assembly read(const py::bytes& content) {
  const std::string_view text = content;
  const py::gil_scoped_release released;
  return io::assemble(reader(text));
}

void bind(py::module_& module) {
  py::class_<Assembly>(module, "Assembly")
      .def_readonly("cost", &Assembly::cost)
      .def_readonly("offset", &Assembly::offset)
      .def_readonly("hessian", &Assembly::hessian)
      .def_readonly("maximize", &Assembly::maximize)
      .def_readonly("rows", &Assembly::rows)
      .def_readonly("row_lower", &Assembly::row_lower)
      .def_readonly("row_upper", &Assembly::row_upper)
      .def_readonly("lower", &Assembly::lower)
      .def_readonly("upper", &Assembly::upper)
      .def_readonly("integer", &Assembly::integer)
      .def_readonly("variable_names", &Assembly::variable_names)
      .def_readonly("row_names", &Assembly::row_names)
      .def_readonly("constraint_names", &Assembly::constraint_names)
      .def_readonly("warnings", &Assembly::warnings)
      .def_property_readonly("constraints", [](const Assembly& assembly) {
        py::list parts;
        for (const auto& function : assembly.constraints) parts.append(parts_of(*function));
        return parts;
      });
  module.def("read_mps", &read<io::read_mps>);
  module.def("read_lp", &read<io::read_lp>);
  module.def("read_cbf", &read<io::read_cbf>);
}

const Area area("io", bind);

}  // namespace
}  // namespace kelley::bindings
