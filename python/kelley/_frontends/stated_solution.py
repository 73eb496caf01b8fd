"""A solution in terms of the model that was stated, before it was assembled into a problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kelley._arrays import Array
from kelley._constraints import Cone, Constraint, dense_vector
from kelley._core.io import Assembly
from kelley._result import Result


@dataclass(frozen=True)
class StatedSolution:
    """A dual is the derivative of the optimum in the active side or bound. A search has none."""

    values: Array
    objective: float
    duals: Array | None
    reduced_costs: Array | None


def restate(
    result: Result, parts: Assembly, constraints: Sequence[Constraint], variables: int
) -> StatedSolution | None:
    """The constraints are those of the problem, and `variables` counts the model's own."""
    if result.x is None or result.objective is None:
        return None
    x = parts.meet_definitions(result.x)
    duals = _duals_of_rows(result, parts, constraints, x)
    return StatedSolution(
        x[:variables] + 0.0,
        float(result.objective + parts.cost @ (x - result.x)),
        duals,
        None if duals is None or result.bound_duals is None else result.bound_duals[:variables],
    )


def _duals_of_rows(
    result: Result, parts: Assembly, constraints: Sequence[Constraint], x: Array
) -> Array | None:
    if result.row_duals is None or result.constraint_duals is None:
        return None
    duals = np.zeros(parts.file_rows)
    rows = np.array(parts.row_origins, dtype=int)
    duals[rows[rows >= 0]] = result.row_duals[rows >= 0]
    nonlinear = constraints, parts.constraint_origins, result.constraint_duals
    for constraint, origin, dual in zip(*nonlinear, strict=True):
        if origin.row >= 0:
            duals[origin.row] = origin.sign * dual
        if origin.is_squared and isinstance(constraint, Cone):
            # On its boundary |y|^2 - t^2 has 2t times the gradient of |y| - t; at the apex, none.
            t = dense_vector(constraint.a, len(x)) @ x + constraint.b
            duals[origin.row] = origin.sign * dual / (2 * t) if t > 0 else 0.0
    return duals
