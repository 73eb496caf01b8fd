#include "cones.hpp"

#include "kelley/io/bound_rows.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

// Fewer second-order cones than this cost little as objects of their own.
constexpr std::size_t min_stacked_cones = 32;

template <class Number>
const Number* borrow_numbers(py::handle source) {
  using Numbers = py::array_t<Number, py::array::c_style>;
  if (!Numbers::check_(source)) throw py::type_error("expected a contiguous array of its own type");
  return py::reinterpret_borrow<Numbers>(source).data();
}

// Empty for a function that is no such cone.
std::string_view stack_kind(const ConvexFunction& function) {
  if (function.as_cone() != nullptr) return "second_order";
  const auto* cone = dynamic_cast<const NonsymmetricCone*>(&function);
  if (cone == nullptr) return {};
  return cone->shape().is_exponential() ? "exponential" : "power";
}

py::array to_indices(const std::vector<int>& indices) {
  return to_array(indices.data(), std::ssize(indices));
}

py::tuple split_bound_rows(py::handle matrix, const Array& b, int first, int end) {
  const auto [rows, variables] = matrix.attr("shape").cast<std::pair<int, int>>();
  if (b.size() != rows || first < 0 || end > rows)
    throw py::value_error("the sides and the cones do not fit the rows");
  const io::BoundRows split(view_rows(matrix), to_span(b), variables, first, end);
  return py::make_tuple(split.lower, split.upper, split.rows, split.sides, to_indices(split.kept),
                        to_indices(split.tight_rows), to_indices(split.tight_columns),
                        split.tight_signs);
}

// The arguments come from a result of this model.
std::optional<Vector> cone_duals(const Model& model, Vector weights, const Array& tangents,
                                 const std::optional<Vector>& x) {
  if (weights.size() != model.constraint_count() || (x && x->size() != model.variable_count()))
    throw py::value_error("the result is that of another problem");
  const Multipliers multipliers{{}, std::move(weights), unpack(tangents.data())};
  Vector z = stack_dual_vectors(model, multipliers, x.value_or(Vector()));
  return z.empty() ? std::nullopt : std::optional(std::move(z));
}

// F with F'F = Q, over all of the variables, for a function that is a quadratic.
SparseMatrix square_root(const Model& model, int index) {
  const bool exists = index >= model.first_function() && index < model.constraint_count();
  const Quadratic* quadratic = exists ? model.function(index).as_quadratic() : nullptr;
  if (quadratic == nullptr) throw py::value_error("the function is no quadratic");
  SparseMatrix root = quadratic->form().square_root().transposed().transposed();
  for (int& column : root.indices) column = quadratic->support()[column];
  root.columns = model.variable_count();
  return root;
}

}  // namespace

SparseRows view_rows(py::handle matrix) {
  const py::tuple shape = matrix.attr("shape");
  return {borrow_numbers<int>(matrix.attr("indptr")), borrow_numbers<int>(matrix.attr("indices")),
          borrow_numbers<double>(matrix.attr("data")),
          shape.size() == 3 ? shape[1].cast<std::ptrdiff_t>() : 0};
}

std::optional<py::tuple> take_stack(
    std::span<const std::shared_ptr<const ConvexFunction>>& functions, int variables) {
  const std::string_view kind = stack_kind(*functions[0]);
  if (kind.empty()) return std::nullopt;
  std::size_t count = 1;
  while (count < functions.size() && stack_kind(*functions[count]) == kind) ++count;
  if (functions[0]->as_cone() != nullptr && count < min_stacked_cones) return std::nullopt;
  ConeStack stack;
  stack.map.columns = variables;
  for (const auto& cone : functions.first(count)) stack.append(*cone);
  functions = functions.subspan(count);
  return py::make_tuple(kind, stack.map, stack.shift, to_indices(stack.heads), stack.exponents);
}

void bind_cones(py::module_& module) {
  module.def("split_bound_rows", &split_bound_rows);
  module.def("square_root", &square_root);
  module.def("cone_duals", &cone_duals);
  module.def("raise_into_cones", [](const Model& model, Vector x) {
    if (x.size() != model.variable_count()) throw py::value_error("x has the wrong length");
    raise_into_cones(model, x);
    return x;
  });
}

}  // namespace kelley::bindings
