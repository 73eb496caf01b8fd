// Which matrices differ among problems of one shape. Whatever rests on the others alone is worked
// out once. Costs, sides and bounds may always differ.
#pragma once

#include <cstdint>
#include <vector>

#include "kelley/model/problem_data.hpp"

namespace kelley {

enum class Varying : std::uint8_t {
  never,
  densely,   // any entry may be nonzero
  sparsely,  // and then the pattern may differ too
};

struct Variation {
  // All of the matrices alike.
  Variation(const Model& model, Varying varying)
      : rows(varying),
        matrices(model.constraint_count() + 1, varying),
        has_changes(matrices.size(), varying != Varying::never) {}
  explicit Variation(const ProblemData& data);

  // Of a function's Q or F, by its index in the model.
  Varying matrix(int function) const { return matrices[function + 1]; }
  // Whether anything in the function differs.
  bool changes(int function) const { return has_changes[function + 1]; }

  Varying rows = Varying::never;
  // The objective's come first.
  std::vector<Varying> matrices;
  std::vector<bool> has_changes;
};

}  // namespace kelley
