"""Where the members of a batch start: their points, and the duals that name their active sets."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from kelley._arrays import Array, copy_array, member_of
from kelley._batch_result import VECTORS, BatchResult
from kelley._errors import ProblemError
from kelley._options import duals_of
from kelley._problem import Problem
from kelley._result import Result, Status

# The keys are names of arrays in a result: none, or only `x`, or all of them. An array has a row
# for each member, or one for all. A row that begins with NaN means no start, or no duals.
Starts: TypeAlias = dict[str, Array]

# A chain is one thread's work, and only its first member starts cold. Chains of 2 sqrt(count)
# members keep the cold starts few and the threads busy. Beyond this length, little is gained.
_MAX_CHAIN_LENGTH = 256


def chain_length(count: int) -> int:
    """It depends on nothing else, so that no result depends on threads or workers."""
    return min(2 * math.isqrt(count) + 1, _MAX_CHAIN_LENGTH)


def copy_starts(start: Any, out: BatchResult) -> Starts:
    """Checks `start` against the results that are to come. Duals that do not fit are left out."""
    is_result = isinstance(start, Result | BatchResult)
    points = start.x if is_result else start
    if points is None:
        return {}
    starts = {"x": _copy_points(points, out.x.shape)}
    if is_result and all(_fits(getattr(start, name), getattr(out, name)) for name in VECTORS):
        starts |= {name: _copy_rows(name, getattr(start, name)) for name in VECTORS[1:]}
    return starts


def start_of(starts: Starts, index: int, problem: Problem) -> Result | Array | None:
    """A member's start, as `solve` takes it."""
    variables = len(problem.c)
    sizes = (variables, problem.A.shape[0], variables, len(problem.constraints))
    rows: dict[str, Array] = {
        name: member_of(starts[name], 1, index)[:size]
        for name, size in zip(VECTORS, sizes, strict=True)
        if name in starts
    }
    if not rows or math.isnan(rows["x"][0]):
        return None
    result = Result._blank(Status.OPTIMAL)
    for name, row in rows.items():
        setattr(result, name, row)
    return result if duals_of(result) else rows["x"]


def _fits(given: Array | None, wanted: Array) -> bool:
    return given is not None and np.shape(given) in (wanted.shape, wanted.shape[1:])


def _copy_points(points: Any, shape: tuple[int, ...]) -> Array:
    copied = copy_array("start", points)
    if copied.shape not in (shape, shape[1:]):
        raise ProblemError(f"start has shape {copied.shape}; expected {shape[1:]} or {shape}")
    if np.isinf(copied).any():
        raise ProblemError(f"start{np.argwhere(np.isinf(copied))[0].tolist()} is infinite")
    return _copy_rows("x", copied)


def _copy_rows(name: str, rows: Array) -> Array:
    """Only the first entry of a row may say that it is absent."""
    rows = copy_array(f"start.{name}", rows)
    if np.isfinite(rows).all():
        return rows
    tidy = np.where(np.isfinite(rows), rows, 0.0)
    return np.where(np.isnan(rows[..., :1]), np.nan, tidy) if name in ("x", "bound_duals") else tidy
