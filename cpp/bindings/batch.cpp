#include "kelley/search/batch.hpp"

#include <mutex>

#include "kelley/check/final_check.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

// A row for each member, filled out with NaN.
class Table {
 public:
  explicit Table(py::array array)
      : data_(static_cast<double*>(array.mutable_data())), width_(array.shape(1)) {}

  void write(std::ptrdiff_t member, const Vector& values, bool is_present) const {
    double* row = data_ + member * width_;
    const std::ptrdiff_t count = is_present ? values.size() : 0;
    for (std::ptrdiff_t k = 0; k < width_; ++k) row[k] = k < count ? values[k] : not_a_number;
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

// Writes into the arrays (records, x, row duals, bound duals, constraint duals). The starts are in
// the order of the last four. Returns, for the few members that have more to tell, the tuples
// (member, message, certificate, tangents).
py::list solve_members(const ModelLoader* loader, const std::vector<const Model*>& models,
                       const std::array<std::optional<Array>, 4>& starts,
                       std::ptrdiff_t chain_length, const Settings& settings, int threads,
                       std::array<py::array, 5> arrays) {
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
    std::vector<Tangent> tangents;
  };
  std::vector<Extra> extras;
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
    Vector certificate = solution.certificate();
    if (solution.message.empty() && certificate.empty() && solution.multipliers.tangents.empty())
      return;
    const std::scoped_lock lock(extras_lock);
    extras.push_back(
        {member, solution.message, std::move(certificate), solution.multipliers.tangents});
  };
  {
    const py::gil_scoped_release unlocked;
    solve_batch(job, settings, threads, receive);
  }
  py::list list;
  for (const Extra& extra : extras) {
    list.append(
        py::make_tuple(extra.member, extra.message, extra.certificate, to_list(extra.tangents)));
  }
  return list;
}

}  // namespace

void bind_batch(py::module_& module) {
  module.def("solve", &solve_members);
  module.def("default_message",
             [](int status) { return default_message(static_cast<Status>(status)); });
  module.attr("record_size") = sizeof(Record);
}

}  // namespace kelley::bindings
