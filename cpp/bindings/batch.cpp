#include "kelley/search/batch.hpp"

#include <mutex>

#include "kelley/check/final_check.hpp"
#include "tangent_store.hpp"

namespace kelley::bindings {
namespace {

// A row for each member, filled out with NaN.
class Table {
 public:
  explicit Table(py::array array)
      : data_(static_cast<double*>(array.mutable_data())), width_(array.shape(1)) {}

  void write(std::ptrdiff_t member, const Vector& values, bool is_present) const {
    double* row = data_ + member * width_;
    const std::ptrdiff_t count = is_present ? std::min<std::ptrdiff_t>(values.size(), width_) : 0;
    std::fill(std::copy_n(values.data(), count, row), row + width_, not_a_number);
  }

 private:
  double* data_;
  std::ptrdiff_t width_;
};

// The layout of kelley._batch_result.RECORD.
struct Record {
  double objective, bound, gap, violation, seconds;
  std::int64_t iterations, pivots, cuts, nodes;
  std::uint8_t status, method, has_duals;
};

ArrayData view_of_start(const std::optional<Array>& array) {
  if (!array) return {};
  return {array->data(), array->ndim() == 2 ? array->shape(1) : 0};
}

// Writes into the arrays (records, x, row duals, bound duals, constraint duals, places of
// tangents). The starts are in the order of the four in the middle. Returns the blocks of tangents,
// and for the few members that have more to tell, the tuples (member, message, certificate).
py::tuple solve_members(const ModelLoader* loader, const std::vector<const Model*>& models,
                        const std::array<std::optional<Array>, 4>& starts,
                        std::ptrdiff_t chain_length, const Settings& settings, int threads,
                        std::array<py::array, 6> arrays) {
  const BatchJob job{arrays[0].size(),
                     loader,
                     models,
                     view_of_start(starts[0]),
                     view_of_start(starts[1]),
                     view_of_start(starts[2]),
                     view_of_start(starts[3]),
                     chain_length};
  auto* const records = static_cast<Record*>(arrays[0].mutable_data());
  const Table x(arrays[1]), row_duals(arrays[2]), bound_duals(arrays[3]),
      constraint_duals(arrays[4]);
  struct Extra {
    std::ptrdiff_t member;
    std::string message;
    Vector certificate;
  };
  TangentStore tangents(arrays[5]);
  std::deque<Extra> extras;
  std::mutex extras_lock;
  const Receiver receive = [&](std::ptrdiff_t member, const Solution& solution) {
    const Statistics& work = solution.statistics;
    const bool has_duals = solution.has_duals();
    records[member] = {solution.objective,
                       solution.bound,
                       solution.gap,
                       solution.violation,
                       work.seconds,
                       work.iterations,
                       work.pivots,
                       work.cuts,
                       work.nodes,
                       static_cast<std::uint8_t>(solution.status),
                       static_cast<std::uint8_t>(work.method),
                       static_cast<std::uint8_t>(has_duals)};
    x.write(member, solution.x, true);
    row_duals.write(member, solution.multipliers.rows, has_duals);
    bound_duals.write(member, solution.bound_multipliers, has_duals);
    constraint_duals.write(member, solution.multipliers.constraints, has_duals);
    if (!solution.multipliers.tangents.empty())
      tangents.write(member, solution.multipliers.tangents);
    if (solution.message.empty() && solution.status == Status::optimal) return;
    Extra extra{member, solution.message, solution.certificate()};
    if (extra.message.empty() && extra.certificate.empty()) return;
    const std::scoped_lock lock(extras_lock);
    extras.push_back(std::move(extra));
  };
  {
    const py::gil_scoped_release unlocked;
    solve_batch(job, settings, threads, receive);
  }
  py::list list;
  for (const Extra& extra : extras)
    list.append(py::make_tuple(extra.member, extra.message, extra.certificate));
  return py::make_tuple(tangents.take_blocks(), list);
}

}  // namespace

void bind_batch(py::module_& module) {
  module.def("solve", &solve_members);
  module.def("default_message",
             [](int status) { return default_message(static_cast<Status>(status)); });
  module.attr("record_size") = sizeof(Record);
}

}  // namespace kelley::bindings
