#include <numeric>

#include "cones.hpp"
#include "kelley/model/evaluation.hpp"
#include "kelley/model/model_loader.hpp"

namespace kelley::bindings {
namespace {

// The Python layer passes contiguous float64 arrays of the right shapes, and keeps them alive.
// One axis more than `axes` is the batch axis.
ArrayData view(py::handle source, int axes) {
  if (source.is_none()) return {};
  if (!Array::check_(source)) throw py::type_error("expected a contiguous array of float64");
  const auto array = py::reinterpret_borrow<Array>(source);
  std::ptrdiff_t stride = array.ndim() > axes ? 1 : 0;
  for (py::ssize_t axis = 1; axis < array.ndim(); ++axis) stride *= array.shape(axis);
  return {array.data(), stride};
}

// One sparse matrix is copied, unless it is to be read in place.
MatrixData view_matrix(py::handle source, bool in_place = false) {
  MatrixData matrix;
  if (py::isinstance<py::array>(source)) {
    const auto array = py::reinterpret_borrow<py::array>(source);
    matrix.rows = static_cast<int>(array.shape(array.ndim() - 2));
    matrix.dense = view(source, 2);
  } else if (source.is_none()) {
    return matrix;
  } else if (const py::tuple shape = source.attr("shape"); in_place || shape.size() == 3) {
    matrix.rows = shape[shape.size() - 2].cast<int>();
    matrix.compressed = view_rows(source);
  } else {
    const SparseRows rows = view_rows(source);
    matrix.rows = shape[0].cast<int>();
    const int count = rows.starts[matrix.rows];
    matrix.sparse = {shape[1].cast<int>(),
                     {rows.starts, rows.starts + matrix.rows + 1},
                     {rows.indices, rows.indices + count},
                     {rows.values, rows.values + count}};
  }
  return matrix;
}

// A ready function, or the tuple (is_cone, support, matrix, shift, linear, right_side). Without a
// support the arrays are over all of the variables, and the loader finds those that are used. A
// semidefinite constraint is the pair (matrix, shift).
ConstraintData view_function(py::handle source, int variables) {
  if (!py::isinstance<py::tuple>(source)) return source.cast<std::shared_ptr<ConvexFunction>>();
  const auto parts = py::reinterpret_borrow<py::tuple>(source);
  if (parts.size() == 2) {
    return FunctionData{ConvexFunction::Kind::semidefinite,
                        {},
                        view_matrix(parts[0], true),
                        view(parts[1], 1),
                        {},
                        {}};
  }
  std::vector<int> support;
  if (parts[1].is_none()) {
    support.resize(variables);
    std::iota(support.begin(), support.end(), 0);
  } else {
    const auto given = parts[1].cast<py::array_t<int, py::array::forcecast>>();
    support.assign(given.data(), given.data() + given.size());
  }
  return FunctionData{
      parts[0].cast<bool>() ? ConvexFunction::Kind::cone : ConvexFunction::Kind::quadratic,
      std::move(support),
      view_matrix(parts[2], parts[1].is_none()),
      view(parts[3], 1),
      view(parts[4], 1),
      view(parts[5], 0)};
}

// One function, or a stack of cones: the list [map, shift, heads, exponents], where only
// second-order cones have heads and only power cones have exponents.
void append_constraints(py::handle source, ProblemData& data) {
  if (!py::isinstance<py::list>(source))
    return data.constraints.push_back(view_function(source, data.variables));
  const auto parts = py::reinterpret_borrow<py::list>(source);
  const MatrixData map = view_matrix(parts[0], true);
  const ArrayData shift = view(parts[1], 1);
  const auto make_room = [&](std::size_t cones) {
    if (cones > data.constraints.size()) data.constraints.reserve(data.constraints.size() + cones);
  };
  if (parts[2].is_none()) {
    make_room(map.rows / 3);
    append_nonsymmetric_cones(map, shift, view(parts[3], 1), data.variables, data.constraints);
  } else {
    const auto heads = parts[2].cast<py::array_t<int, py::array::c_style | py::array::forcecast>>();
    make_room(heads.size());
    append_second_order_cones(map.compressed, shift.data, std::span(heads.data(), heads.size()),
                              data.variables, data.constraints);
  }
}

ProblemData view_problem(std::ptrdiff_t members, const py::array& cost, py::handle curved_objective,
                         py::handle offset, bool maximize, py::handle rows, py::handle row_lower,
                         py::handle row_upper, py::handle lower, py::handle upper,
                         py::handle integer, const py::list& constraints,
                         std::array<std::vector<std::string>, 3> names) {
  ProblemData data;
  data.members = members;
  data.variables = static_cast<int>(cost.shape(cost.ndim() - 1));
  data.cost = view(cost, 1);
  data.offset = view(offset, 0);
  if (!curved_objective.is_none())
    data.curved_objective = view_function(curved_objective, data.variables);
  data.maximize = maximize;
  data.rows = view_matrix(rows);
  data.row_lower = view(row_lower, 1);
  data.row_upper = view(row_upper, 1);
  data.lower = view(lower, 1);
  data.upper = view(upper, 1);
  data.integer = view(integer, 1);
  for (const py::handle constraint : constraints) append_constraints(constraint, data);
  data.variable_names = std::move(names[0]);
  data.row_names = std::move(names[1]);
  data.constraint_names = std::move(names[2]);
  return data;
}

}  // namespace

void bind_model(py::module_& module) {
  const py::classh<ConvexFunction> opaque_function(module, "ConvexFunction");
  py::class_<ProblemData>(module, "ProblemData").def(py::init(&view_problem));
  py::class_<ModelLoader>(module, "ModelLoader")
      .def(py::init<const ProblemData&>(), py::keep_alive<1, 2>())
      .def("load", &ModelLoader::load, py::return_value_policy::reference_internal);
  py::class_<Model>(module, "Model")
      .def_readonly("cost", &Model::cost)
      .def_readonly("offset", &Model::offset)
      .def_readonly("lower", &Model::lower)
      .def_readonly("upper", &Model::upper)
      .def_readonly("row_lower", &Model::row_lower)
      .def_readonly("row_upper", &Model::row_upper)
      .def("allowed_gap", &allowed_gap);
  py::class_<Evaluation>(module, "Evaluation")
      .def(py::init<>())
      .def("evaluate",
           [](Evaluation& evaluation, const Model& model, const Vector& x) {
             if (x.size() != model.variable_count())
               throw py::value_error("x has the wrong length");
             evaluation.evaluate(model, x);
           })
      .def_property_readonly("objective", &Evaluation::objective)
      .def_property_readonly("violation", &Evaluation::violation)
      .def("constraint_value", &Evaluation::constraint_value)
      .def("is_feasible", &Evaluation::is_feasible);
}

}  // namespace kelley::bindings
