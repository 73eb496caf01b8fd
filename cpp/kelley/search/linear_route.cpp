#include "kelley/search/linear_route.hpp"

#include "kelley/model/errors.hpp"

namespace kelley {

void solve_sparse_linear(const Model&, Method, const Settings&, Monitor&, Solution&) {
  throw ProblemError("this method is not available");
}

}  // namespace kelley
