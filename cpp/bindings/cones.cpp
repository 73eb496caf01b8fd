#include "cones.hpp"

#include <cmath>

#include "kelley/io/bound_rows.hpp"
#include "kelley/model/errors.hpp"
#include "kelley/model/nonsymmetric_cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/tolerances.hpp"
#include "solution.hpp"
#include "sparse.hpp"

namespace kelley::bindings {
namespace {

// Fewer second-order cones than this cost little as objects of their own.
constexpr std::size_t min_stacked_cones = 32;
// Beside cones, a side below this is meant, even if a model would take it for infinite.
constexpr double largest_meant_side = 1e30;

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

py::tuple split_bound_rows(py::handle matrix, const Array& b, int first, int end,
                           const std::vector<int>& unbounded) {
  const SparseMatrix a = read_rows(matrix);
  if (b.size() != a.rows() || first < 0 || end > a.rows())
    throw ProblemError("the sides and the cones do not fit the rows");
  const io::BoundRows split({a.starts.data(), a.indices.data(), a.values.data()}, to_span(b),
                            a.columns, first, end, unbounded);
  return py::make_tuple(split.lower, split.upper, split.rows, split.sides, to_indices(split.kept),
                        to_indices(split.tight_rows), to_indices(split.tight_columns),
                        split.tight_signs);
}

// Scales rows by powers of two that bring their sides below what a model takes for infinity, and
// returns those, if any are needed. The square of 1e10 is such a side.
std::optional<Vector> scale_large_sides(SparseMatrix& a, Vector& sides) {
  std::optional<Vector> factors;
  for (int i = 0; i < sides.size(); ++i) {
    const double size = std::abs(sides[i]);
    if (!(size >= tolerance::infinite_bound && size < largest_meant_side)) continue;
    if (!factors) factors.emplace(sides.size(), 1.0);
    const double factor = std::ldexp(1.0, -1 - std::ilogb(size / tolerance::infinite_bound));
    (*factors)[i] = factor;
    sides[i] *= factor;
    for (int k = a.starts[i]; k < a.starts[i + 1]; ++k) a.values[k] *= factor;
  }
  return factors;
}

// Splits b - Ax, whose equations, inequalities and four kinds of cone end at these rows. Returns
// the linear rows, their two sides and their factors, and for each kind of cone its map or None.
py::tuple split_cone_program(py::handle matrix, const Array& b, std::array<int, 6> ends) {
  SparseMatrix a = read_rows(matrix);
  if (b.size() != a.rows() || ends[0] < 0 || !std::ranges::is_sorted(ends) || ends[5] != a.rows())
    throw ProblemError("the sides and the cones do not fit the rows");
  const int linear = ends[1];
  Vector upper(to_span(b).first(linear));
  // Without cones there are no squares, and a side of 1e20 is a way to write that there is none.
  const auto factors = linear < a.rows() ? scale_large_sides(a, upper) : std::nullopt;
  Vector lower = upper;
  std::fill(lower.begin() + ends[0], lower.end(), -infinity);
  const auto map = [&](int kind) -> py::object {
    if (ends[kind] == ends[kind + 1]) return py::none();
    return to_frozen_rows(a, ends[kind], ends[kind + 1], -1.0);
  };
  return py::make_tuple(to_frozen_rows(a, 0, linear), lower, upper, factors, map(1), map(2), map(3),
                        map(4));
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
  module.def("split_cone_program", &split_cone_program);
  module.def("square_root", &square_root);
  module.def("cone_duals", &cone_duals);
  module.def("raise_into_cones", [](const Model& model, Vector x) {
    if (x.size() != model.variable_count()) throw py::value_error("x has the wrong length");
    raise_into_cones(model, x);
    return x;
  });
}

}  // namespace kelley::bindings
