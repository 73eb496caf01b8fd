#include "kelley/barrier/barrier.hpp"

#include "kelley/model/errors.hpp"

namespace kelley {

void solve_by_barrier(const Model&, const Settings&, Monitor&, Solution&) {
  throw ProblemError("this method is not available");
}

}  // namespace kelley
