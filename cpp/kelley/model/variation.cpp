#include "kelley/model/variation.hpp"

namespace kelley {
namespace {

Varying varying_of(const MatrixData& matrix) {
  if (!matrix.varies()) return Varying::never;
  return matrix.dense.varies() ? Varying::densely : Varying::sparsely;
}

}  // namespace

Variation::Variation(const ProblemData& data) : rows(varying_of(data.rows)) {
  const auto add = [&](const ConstraintData* source) {
    const auto* function = std::get_if<FunctionData>(source);
    matrices.push_back(function != nullptr ? varying_of(function->matrix) : Varying::never);
    has_changes.push_back(function != nullptr && function->varies());
  };
  add(data.curved_objective ? &*data.curved_objective : nullptr);
  for (const ConstraintData& constraint : data.constraints) add(&constraint);
}

}  // namespace kelley
