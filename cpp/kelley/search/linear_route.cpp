#include "kelley/search/linear_route.hpp"

#include "kelley/simplex/sparse_simplex.hpp"

namespace kelley {

void solve_sparse_linear(const Model& model, Method method, const Settings& settings,
                         Monitor& monitor, Solution& solution) {
  SparseSimplex simplex;
  simplex.reset(model.cost, model.lower, model.upper);
  simplex.set_feasibility(settings.feasibility);
  simplex.add_rows(model.rows, model.row_lower, model.row_upper);
  const SimplexLimits limits{&monitor, settings.iteration_limit};
  const SimplexStatus status =
      method == Method::primal_simplex ? simplex.solve_by_primal(limits) : simplex.solve(limits);
  solution.statistics.iterations = solution.statistics.pivots = simplex.pivot_count();
  solution.x = simplex.x();
  solution.multipliers.rows = simplex.row_duals();
  solution.has_multipliers = true;
  solution.ray = simplex.ray();
  solution.status = status == SimplexStatus::optimal      ? Status::optimal
                    : status == SimplexStatus::infeasible ? Status::infeasible
                    : status == SimplexStatus::unbounded
                        ? Status::unbounded
                        : monitor.stop_reason(simplex.pivot_count()).value_or(Status::stalled);
  if (solution.status == Status::infeasible) solution.x.clear();
}

}  // namespace kelley
