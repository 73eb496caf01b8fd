// Members with sparse matrices of their own, and cones of three rows, load without allocating.
#include <cstdlib>

#include "check.hpp"
#include "counted_allocations.hpp"
#include "kelley/model/cone_stack.hpp"
#include "kelley/model/model_loader.hpp"

namespace {

using namespace kelley;
using testing::allocations;
using testing::check;

constexpr int members = 6;
constexpr int order = 30;

// For each member, the Gram matrix of second differences, which is not diagonally dominant.
SparseMatrix banded_members() {
  SparseMatrix stack;
  stack.columns = order;
  for (int member = 0; member < members; ++member) {
    for (int i = 0; i < order; ++i) {
      for (int j = std::max(i - 2, 0); j < std::min(i + 3, order); ++j)
        stack.append_entry(j, (member + 1) * std::array{6.0, -4.0, 1.0}[std::abs(i - j)]);
      stack.finish_row();
    }
  }
  return stack;
}

}  // namespace

int main() {
  const SparseMatrix stack = banded_members();
  FunctionData function;
  for (int j = 0; j < order; ++j) function.support.push_back(j);
  function.matrix.rows = order;
  function.matrix.compressed = {stack.starts.data(), stack.indices.data(), stack.values.data(),
                                order};
  ProblemData data;
  data.members = members;
  data.variables = order;
  data.rows = function.matrix;
  data.curved_objective.emplace(function);
  data.constraints.emplace_back(function);
  function.kind = ConvexFunction::Kind::cone;
  data.constraints.emplace_back(function);
  append_nonsymmetric_cones(function.matrix, {}, {}, order, data.constraints);
  check(data.rows.varies());

  const ModelLoader original(data);
  ModelLoader loader(original);
  loader.load(0);
  const std::size_t before = allocations;
  check(before > 0);
  for (int member = 1; member < members; ++member) {
    const Model& model = loader.load(member);
    check(model.row_sizes[0] == 6.0 * (member + 1));
    for (int i = objective_index; i < model.constraint_count(); ++i)
      check(model.function(i).size() == model.row_sizes[0]);
  }
  check(allocations == before);
}
