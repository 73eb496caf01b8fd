#include "kelley/base/watch.hpp"
#include "kelley/derivative/array_gradients.hpp"
#include "kelley/derivative/polish.hpp"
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

// The arrays are x, and the duals of the rows, bounds and constraints. The blocks and places are
// those of kelley._tangents.BatchTangents.
using GivenAnswers = std::tuple<std::array<Array, 4>, std::vector<Array>, Places>;
using Marks = py::array_t<bool, py::array::c_style>;

ArrayData by_member(const Array& array) { return {array.data(), array.shape(1)}; }

derivative::Answers view_answers(const GivenAnswers& given) {
  const std::array<Array, 4>& arrays = std::get<0>(given);
  const auto read_tangents = [&blocks = std::get<1>(given), place = std::get<2>(given).data()](
                                 std::ptrdiff_t member, std::vector<Tangent>& tangents) {
    if (const std::uint32_t block = place[2 * member]; block != 0)
      unpack(blocks[block - 1].data() + place[2 * member + 1], tangents);
  };
  return {by_member(arrays[0]), by_member(arrays[1]), by_member(arrays[2]), by_member(arrays[3]),
          read_tangents};
}

void polish_points(const ModelLoader& loader, const GivenAnswers& answers, const Marks& is_wanted,
                   const Array& bounds, double gap, double feasibility, Array points, int threads) {
  const derivative::PolishJob job{
      &loader, view_answers(answers), is_wanted.data(),     bounds.data(),
      gap,     feasibility,           points.mutable_data()};
  run_interruptibly([&] { derivative::polish_points(job, threads, poll_signals); });
}

void find_adjoints(const ModelLoader& loader, const GivenAnswers& answers, const Array& slopes,
                   Marks is_skipped, Marks is_uncertain, std::array<Array, 8> tables, int threads) {
  const derivative::AdjointJob job{&loader, view_answers(answers), by_member(slopes),
                                   is_skipped.mutable_data(), is_uncertain.mutable_data()};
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
  module.def("polish_points", &polish_points);
  module.def("write_gradient", &write_gradient);
  module.attr("packet") = packet;
}

}  // namespace kelley::bindings
