#include "kelley/search/tree/branch_and_cut.hpp"

#include "kelley/model/errors.hpp"

namespace kelley {

void BranchAndCut::solve(const Model&, const Settings&, Monitor&, Solution&) {
  throw ProblemError("this method is not available");
}

}  // namespace kelley
