// The derivative of a loss L(x) in the data of continuous problems, where x is the optimum.
//
// One linear system for each member gives the *adjoint* u of dL/dx, and the *response* y of each
// multiplier z. Every gradient is a product of those. For an entry s = m'x + k of a constraint,
//
//   dL/dk = y,   dL/dm = y x + z u,
//
// and array_gradients.hpp forms such products, for just the arrays that are wanted. The choices
// where there is no derivative are in docs/guide/derivatives.md.
#pragma once

#include <functional>

#include "kelley/model/model_loader.hpp"
#include "kelley/model/solution.hpp"

namespace kelley::derivative {

// The caller's memory, with a row for each member.
struct Adjoints {
  std::ptrdiff_t members = 0;
  int variables = 0;
  int rows = 0;
  int exponent_count = 0;  // that of the constraints, or zero if no exponent is wanted
  // Of z and y: the objective, each row, and each constraint's dual vector (see frame.hpp). The
  // objective counts as a quadratic constraint with y = 0 and z = 1, or -1 if it is maximised.
  std::ptrdiff_t entries = 0;

  double* points = nullptr;  // x and then u, each padded
  double* duals = nullptr;
  double* responses = nullptr;
  // The gradients themselves, of these arrays.
  double* lower = nullptr;
  double* upper = nullptr;
  double* row_lower = nullptr;
  double* row_upper = nullptr;
  double* exponents = nullptr;  // zero for what is no power cone
};

// Optimal answers in the user's sense, as a Solution has them after the final check.
struct Answers {
  ArrayData x;
  ArrayData row_duals;
  ArrayData bound_duals;
  ArrayData constraint_duals;
  // Appends a member's tangents. It is called from any thread.
  std::function<void(std::ptrdiff_t member, std::vector<Tangent>& tangents)> read_tangents;
};

struct AdjointJob {
  const ModelLoader* loader = nullptr;
  Answers answers;
  ArrayData slopes;  // dL/dx
  // A member that is marked gets zeros. One whose numbers turn out not to be finite is marked too.
  bool* is_skipped = nullptr;
  // If present it starts unmarked. It marks a member whose holds did not settle, or whose system is
  // too near to singular for its slopes.
  bool* is_uncertain = nullptr;
};

// Polls `interrupted` on the calling thread, and throws Abandoned if that says so. Throws
// ProblemError for integers, and for functions that are not made of arrays. The results do not
// depend on the number of threads.
void find_adjoints(const AdjointJob& job, const Adjoints& adjoints, int threads,
                   const std::function<bool()>& interrupted);

}  // namespace kelley::derivative
