#include "kelley/model/logic.hpp"

#include "area.hpp"
#include "kelley/model/binary_products.hpp"

namespace kelley::bindings {
namespace {

std::shared_ptr<ConvexFunction> make_set(std::vector<int> members, int width) {
  return std::make_shared<OrderedSet>(std::move(members), width);
}

// The values have a row for each member of a batch, as the sides have an entry, or else just one.
std::shared_ptr<ConvexFunction> make_indicator(int variable, int when,
                                               const std::vector<int>& indices, const Array& values,
                                               const Array& lower, const Array& upper) {
  const auto make = [&](py::ssize_t k) {
    const SparseRow row{indices, to_span(values).subspan(k * indices.size(), indices.size())};
    return std::make_shared<Indicator>(variable, when, row,
                                       Interval{lower.data()[k], upper.data()[k]});
  };
  if (lower.size() == 1) return make(0);
  std::vector<std::shared_ptr<const Logic>> members(lower.size());
  for (py::ssize_t k = 0; k < lower.size(); ++k) members[k] = make(k);
  return Indicator::of_batch(std::move(members));
}

// For each constraint that is convex only because of its binaries, those in its Q.
std::map<int, std::vector<int>> binaries_in_products(const Model& model) {
  std::map<int, std::vector<int>> binaries;
  for (int i = 0; i < model.constraint_count(); ++i) {
    if (const auto* function = as_logic<BinaryProducts>(model.function(i)))
      binaries[i] = function->binaries();
  }
  return binaries;
}

}  // namespace

void bind_logic(py::module_& module) {
  module.def("name_of_logic", [](const Model& model) {
    return model.has_logic() ? name_of_discrete_part(model) : "";
  });
  module.def("must_branch", [](const Model& model) { return model.is_discrete(); });
  module.def("binaries_in_products", &binaries_in_products);
  module.def("make_set", &make_set);
  module.def("make_indicator", &make_indicator);
}

}  // namespace kelley::bindings
