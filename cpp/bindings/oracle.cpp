#include "kelley/model/oracle.hpp"

#include <pybind11/functional.h>

#include "area.hpp"

namespace kelley::bindings {
namespace {

// `ask` returns checked arrays: the values of the pieces, and their gradients one after another.
using Ask = std::function<std::pair<Vector, Vector>(const Vector&)>;

OracleTerm::Ask fill_from(Ask ask) {
  return [ask = std::move(ask)](OracleAnswer& answer) {
    auto [values, gradients] = ask(answer.point);
    const auto count = answer.point.size();
    answer.gradients.assign_zero(static_cast<int>(values.size()), static_cast<int>(count));
    for (int k = 0; k < values.size(); ++k)
      std::copy_n(gradients.data() + k * count, count, answer.gradients.row(k));
    answer.values = std::move(values);
  };
}

std::shared_ptr<ConvexFunction> make_oracle(
    int variable_count, const std::vector<std::pair<Ask, OracleTerm::Refuse>>& sources) {
  std::vector<std::shared_ptr<OracleTerm>> terms;
  terms.reserve(sources.size());
  for (const auto& [ask, refuse] : sources)
    terms.push_back(std::make_shared<OracleTerm>(fill_from(ask), refuse));
  return std::make_shared<Oracle>(variable_count, std::move(terms));
}

void forget_answers(const Model& model) {
  for (int i = model.first_function(); i < model.constraint_count(); ++i) {
    if (const auto* oracle = dynamic_cast<const Oracle*>(&model.function(i))) oracle->forget();
  }
}

}  // namespace

void bind_oracle(py::module_& module) {
  module.def("make_oracle", &make_oracle);
  module.def("forget_answers", &forget_answers);
}

}  // namespace kelley::bindings
