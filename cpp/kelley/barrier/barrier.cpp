#include "kelley/barrier/barrier.hpp"

#include "kelley/barrier/kept_barrier.hpp"
#include "kelley/model/errors.hpp"

namespace kelley {
namespace {

void refuse_oracles(const Model& model) {
  if (model.has_oracle()) {
    throw ProblemError(
        "method 'barrier' cannot take an oracle, which has no curvature; use 'level'");
  }
}

}  // namespace

void solve_by_barrier(const Model& model, const Settings& settings, Monitor& monitor,
                      Solution& solution) {
  refuse_oracles(model);
  KeptBarrier().solve(model, settings, monitor, solution);
}

std::optional<Vector> find_interior_point(const Model& model, const Settings& settings,
                                          Monitor& monitor) {
  refuse_oracles(model);
  return barrier::search_interior(model, settings, monitor);
}

}  // namespace kelley
