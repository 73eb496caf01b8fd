"""`lazy` for continuous problems: solve, ask, add the rows, and solve again.

With integers, the rows are added inside the search instead.
"""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from kelley._arrays import Array
from kelley._core.batch import default_message
from kelley._errors import ProblemError
from kelley._options import Options
from kelley._problem import Problem
from kelley._result import STATUSES, Progress, Result, Status
from kelley._sparse import SparseMatrix, to_sparse

# A ray holds if `lazy` accepts points along it at these multiples of the feasible point's size.
_DISTANCES = (1.0, 1e3, 1e6, 1e9, 1e12)
# `lazy` sums a row in its own order, and may differ from us by this fraction of the terms.
_ROUNDING = 1e-14
_SETTLED = (Status.OPTIMAL, Status.UNBOUNDED)
_COUNTS = ("iterations", "pivots", "cuts")

Rows = tuple[SparseMatrix, Array, Array]


def solve_with_lazy_rows(
    problem: Problem, options: Options, solve: Callable[[Problem, Options], Result]
) -> Result:
    started = time.perf_counter()
    stops: list[bool] = []  # a route that has just finished does not pass on a wish to stop

    def on_round(progress: Progress) -> bool:
        stops.append(bool(options.on_round and options.on_round(progress)))
        return stops[-1]

    inner = dataclasses.replace(options, lazy=None, on_round=options.on_round and on_round)
    tightest = min if problem.maximize else max
    extended, bounds = problem, []
    work = dict.fromkeys(_COUNTS, 0)
    while True:
        result = solve(extended, inner)
        bounds.append(result.bound)
        work = {name: work[name] + result.stats[name] for name in _COUNTS}
        try:
            rows = _first_objection(result, options)
            if rows is None:
                break
            if result.status in _SETTLED and not any(stops):
                extended = with_rows(extended, rows)
                work["cuts"] += rows[0].shape[0]
                work["iterations"] += result.stats.iterations == 0
                inner.start = result.x
                inner.time_limit = max(options.time_limit - (time.perf_counter() - started), 0.0)
                inner.iteration_limit = max(options.iteration_limit - work["iterations"], 0)
                if inner.time_limit > 0 and inner.iteration_limit > 0:
                    continue
                _withdraw_point(
                    result, Status.ITERATION_LIMIT if inner.time_limit else Status.TIME_LIMIT
                )
            else:
                _withdraw_point(result, Status.INTERRUPTED if any(stops) else result.status)
        except KeyboardInterrupt:
            _withdraw_point(result, Status.INTERRUPTED)
        break
    if result.x is None:
        result.bound = tightest(bounds)
    result.stats = dataclasses.replace(result.stats, seconds=time.perf_counter() - started, **work)  # type: ignore[arg-type]
    _set_lazy_rows_aside(problem, extended, result)
    return result


def _withdraw_point(result: Result, status: Status) -> None:
    """For a solve that ends at a point which `lazy` has not accepted."""
    result.status, result.message = status, default_message(STATUSES.index(status))
    result.x = result.objective = result.gap = result.violation = result.certificate = None
    result.row_duals = result.bound_duals = result.constraint_duals = None


def _first_objection(result: Result, options: Options) -> Rows | None:
    """Rows that the point already satisfies within the tolerance are no objection."""
    if result.x is None:
        return None
    points = [result.x]
    if result.status == Status.UNBOUNDED and result.certificate is not None:
        unit = max(1.0, np.abs(result.x).max()) / np.abs(result.certificate).max()
        points += [result.x + distance * unit * result.certificate for distance in _DISTANCES]
    for x in points:
        if rows := options.ask_lazy(x):
            matrix, lower, upper = rows
            activities, rounding = matrix @ x, _ROUNDING * (abs(matrix) @ np.abs(x))
            excess = np.maximum(lower - activities, activities - upper)
            sizes = np.zeros(len(excess))
            np.maximum.at(sizes, matrix.row_indices(), np.abs(matrix.data))
            if (excess > options.feasibility * np.minimum(1.0, sizes) + rounding).any():
                return rows
            if (excess < -rounding).all():
                raise ProblemError(f"lazy refused x = {x} with rows that it satisfies")
    return None


def with_rows(problem: Problem, rows: Rows) -> Problem:
    """The problem with more rows after its own."""
    own, (added, lower, upper) = to_sparse(problem.A), rows
    matrix = SparseMatrix(
        np.append(own.indptr, own.nnz + added.indptr[1:]),
        np.append(own.indices, added.indices),
        np.append(own.data, added.data),
        own.shape[1],
    )
    changes: dict[str, Any] = {
        "A": matrix,
        "row_lower": np.append(problem.row_lower, lower),
        "row_upper": np.append(problem.row_upper, upper),
        "row_names": None,
    }
    return Problem(**problem._arguments() | changes)


def _set_lazy_rows_aside(problem: Problem, extended: Problem, result: Result) -> None:
    """The public multipliers cover the problem's own rows. `verify` needs the others too."""
    own, total = len(problem.row_lower), len(extended.row_lower)
    if total == own:
        return
    multipliers = np.zeros(total - own)
    if result.row_duals is not None:
        result.row_duals, multipliers = result.row_duals[:own], result.row_duals[own:]
    elif result.status == Status.INFEASIBLE and result.certificate is not None:
        multipliers = result.certificate[own:total]
        result.certificate = np.delete(result.certificate, slice(own, total))
    rows = to_sparse(extended.A)
    first = rows.indptr[own]
    added = SparseMatrix(
        rows.indptr[own:] - first, rows.indices[first:], rows.data[first:], rows.shape[1]
    )
    result._lazy_rows = ((added, extended.row_lower[own:], extended.row_upper[own:]), multipliers)
