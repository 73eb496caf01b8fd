"""Where a solve starts after the structure of the model has changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kelley._arrays import Array
from kelley._core.io import Assembly
from kelley._frontends.pyomo.layout import Layout
from kelley._frontends.stated_solution import StatedSolution
from kelley._result import Result, Status

# A start from an active set forgoes presolve, which pays only if most of the model is as it was.
_MOST_NEW = 0.5


class Solved(NamedTuple):
    layout: Layout
    solution: StatedSolution


def find_start(layout: Layout, parts: Assembly, last: Solved | None) -> Result | Array | None:
    """The last solution with its active set, or else the variables' values, NaN where unset."""
    is_linearly_constrained = not (parts.integer.any() or parts.sets or parts.constraints)
    if last and is_linearly_constrained and (start := _carry_over(last, layout, parts)):
        return start
    if all(variable.fixed or variable.value is None for variable in layout.variables):
        return None
    return _extend(np.array([variable.value for variable in layout.variables], float), parts)


def _carry_over(last: Solved, layout: Layout, parts: Assembly) -> Result | None:
    """A new row starts inactive."""
    old, solution = last
    if solution.duals is None or solution.reduced_costs is None:
        return None
    x = _rearrange(solution.values, old.columns, layout.columns)
    duals = _rearrange(solution.duals, old.rows, layout.rows)
    if np.isnan(x).sum() + np.isnan(duals).sum() >= _MOST_NEW * (len(x) + len(duals)):
        return None
    start = Result._blank(Status.OPTIMAL)
    start.x = np.clip(np.nan_to_num(_extend(x, parts)), parts.lower, parts.upper)
    # The origin -1, of a row that the model does not have, finds the last entry.
    start.row_duals = np.nan_to_num(np.append(duals, 0.0))[parts.row_origins]
    reduced_costs = _rearrange(solution.reduced_costs, old.columns, layout.columns)
    start.bound_duals = np.nan_to_num(_extend(reduced_costs, parts))
    start.constraint_duals = np.zeros(0)
    return start


def _rearrange(numbers: Array, old: Mapping[Any, int], new: Mapping[Any, int]) -> Array:
    """NaN for what is new."""
    return np.append(numbers, np.nan)[[old.get(key, -1) for key in new]]


def _extend(values: Array, parts: Assembly) -> Array:
    """NaN for the variables that assembly has added."""
    return np.append(values, np.full(len(parts.cost) - len(values), np.nan))
