#include "kelley/base/watch.hpp"
#include "kelley/derivative/array_gradients.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

using derivative::Adjoints;
using Places = py::array_t<std::uint32_t, py::array::c_style>;
using PatternIndices = py::array_t<int, py::array::c_style>;

// The tables are those of kelley._gradient.adjoints.Tables.
Adjoints view_adjoints(std::array<Array, 8>& tables) {
  auto& [points, duals, responses, lower, upper, row_lower, row_upper, exponents] = tables;
  return {.members = points.shape(0),
          .variables = static_cast<int>(lower.shape(1)),
          .rows = static_cast<int>(row_lower.shape(1)),
          .exponent_count = static_cast<int>(exponents.shape(1)),
          .entries = duals.shape(1),
          .points = points.mutable_data(),
          .duals = duals.mutable_data(),
          .responses = responses.mutable_data(),
          .lower = lower.mutable_data(),
          .upper = upper.mutable_data(),
          .row_lower = row_lower.mutable_data(),
          .row_upper = row_upper.mutable_data(),
          .exponents = exponents.mutable_data()};
}

template <class Work>
void run_interruptibly(const Work& work) {
  try {
    const py::gil_scoped_release unlocked;
    work();
  } catch (const Abandoned&) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
    throw py::error_already_set();
  }
}

// The arrays are x, the duals of the rows, bounds and constraints, and the slopes of the loss. The
// blocks and places are those of kelley._tangents.BatchTangents.
void find_adjoints(const ModelLoader& loader, const std::array<Array, 5>& arrays,
                   const std::vector<Array>& blocks, const Places& places,
                   py::array_t<bool, py::array::c_style> is_skipped, std::array<Array, 8> tables,
                   int threads) {
  const auto by_member = [&](int k) { return ArrayData{arrays[k].data(), arrays[k].shape(1)}; };
  const auto read_tangents = [&, place = places.data()](std::ptrdiff_t member,
                                                        std::vector<Tangent>& tangents) {
    if (const std::uint32_t block = place[2 * member]; block != 0)
      unpack(blocks[block - 1].data() + place[2 * member + 1], tangents);
  };
  const derivative::AdjointJob job{
      &loader,
      {by_member(0), by_member(1), by_member(2), by_member(3), read_tangents},
      by_member(4),
      is_skipped.mutable_data()};
  const Adjoints adjoints = view_adjoints(tables);
  run_interruptibly([&] { derivative::find_adjoints(job, adjoints, threads, poll_signals); });
}

void write_gradient(std::array<Array, 8> tables, int role, std::ptrdiff_t first_entry, int rows,
                    bool is_shared, const std::optional<std::array<PatternIndices, 2>>& pattern,
                    Array values, int threads) {
  const derivative::MatrixGradient gradient{static_cast<derivative::Role>(role),
                                            first_entry,
                                            rows,
                                            is_shared,
                                            pattern ? (*pattern)[0].data() : nullptr,
                                            pattern ? (*pattern)[1].data() : nullptr,
                                            values.mutable_data()};
  const Adjoints adjoints = view_adjoints(tables);
  run_interruptibly([&] { derivative::write_gradient(adjoints, gradient, threads, poll_signals); });
}

}  // namespace

void bind_derivative(py::module_& module) {
  module.def("find_adjoints", &find_adjoints);
  module.def("write_gradient", &write_gradient);
  module.attr("packet") = packet;
}

}  // namespace kelley::bindings
