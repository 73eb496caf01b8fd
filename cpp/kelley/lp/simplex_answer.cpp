#include "kelley/lp/simplex_answer.hpp"

namespace kelley {

void read_simplex_answer(const Simplex& simplex, SimplexStatus status, Monitor& monitor,
                         Solution& solution) {
  switch (status) {
    case SimplexStatus::optimal:
      solution.status = Status::optimal;
      break;
    case SimplexStatus::infeasible:
      solution.status = Status::infeasible;
      break;
    case SimplexStatus::unbounded:
      solution.status = Status::unbounded;
      solution.ray = simplex.ray();
      break;
    case SimplexStatus::pivot_limit:
      solution.status = Status::iteration_limit;
      break;
    default:
      solution.status = monitor.stop_reason().value_or(Status::stalled);
  }
  if (status != SimplexStatus::infeasible) solution.x = simplex.x();
  // At a limit too, the duals of a dual feasible basis prove a bound.
  solution.has_multipliers =
      status == SimplexStatus::infeasible ||
      (status != SimplexStatus::unbounded && simplex.objective() > -infinity);
  if (solution.has_multipliers) solution.multipliers.rows = simplex.row_duals();
}

}  // namespace kelley
