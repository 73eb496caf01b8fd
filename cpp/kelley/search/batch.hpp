// Solves many models on several threads. Each chain of members is solved alone and from the same
// state, so the results do not depend on the number of threads or on the order of the work.
#pragma once

#include <functional>

#include "kelley/model/model_loader.hpp"
#include "kelley/model/settings.hpp"

namespace kelley {

// Called once for each member, from any of the threads. The solution lasts only for the call.
using Receiver = std::function<void(std::ptrdiff_t member, const Solution& solution)>;

struct BatchJob {
  std::ptrdiff_t count = 0;
  // The members: arrays behind a loader that has not loaded any, or else ready models.
  const ModelLoader* loader = nullptr;
  std::span<const Model* const> models;
  // A start for each member, where it has one: a start whose first entry is NaN is none.
  ArrayData starts;
  // The duals that go with the starts, all three or none. Again a first bound dual of NaN is none.
  ArrayData start_row_duals;
  ArrayData start_bound_duals;
  ArrayData start_constraint_duals;
  // The members form chains of this length. Within one, each starts from those before it, and has
  // its own start only if none of them has a point.
  std::ptrdiff_t chain_length = 1;
};

// The time limit is for the whole batch. After it, or after an interrupt, the members that were
// not begun get that status. A member with bad data, or one that the method cannot take, gets
// `invalid`. Only the calling thread polls `settings.interrupted`. The memory used does not grow
// with the count.
void solve_batch(const BatchJob& job, const Settings& settings, int threads,
                 const Receiver& receive);

}  // namespace kelley
