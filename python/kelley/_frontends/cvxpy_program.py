"""CVXPY's data as a cone program, and as changes to the one that was last solved."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints.psd import PSD
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from numpy.typing import NDArray

from kelley._arrays import INFINITE_SIDE, Array
from kelley._errors import ProblemError
from kelley._frontends.cone_program import ConeProgram
from kelley._result import Result
from kelley._solver import Solver

Data = dict[str, Any]


def to_program(data: Data) -> ConeProgram:
    integer = np.zeros(len(data[settings.C]), dtype=bool)
    integer[data[settings.BOOL_IDX] + data[settings.INT_IDX]] = True
    sizes = data[ConicSolver.DIMS]
    return ConeProgram(
        data[settings.A],
        data[settings.B],
        sizes.zero,
        sizes.nonneg,
        sizes.soc,
        sizes.exp,
        sizes.p3d,
        sizes.psd,
        Q=data.get(settings.P),
        integer=integer,
        **_costs_and_bounds(data),
    )


def unstacking_order(constraints: Sequence[Any]) -> NDArray[np.intp] | None:
    """CVXPY interleaves the entries of a stack of semidefinite matrices. These are the rows in the
    order that has one matrix after another, or None if they are in that order.
    """
    counts = [math.prod(g.args[0].shape[:-2]) if type(g) is PSD else 1 for g in constraints]
    if max(counts, default=1) == 1:
        return None
    firsts = itertools.accumulate((g.size for g in constraints), initial=0)
    return np.concatenate(
        [
            np.arange(first, end).reshape(-1, count).T.ravel()
            for (first, end), count in zip(itertools.pairwise(firsts), counts, strict=True)
        ]
    )


def matrix_entries(data: Data) -> list[int]:
    """The continuous variables that are each one entry of a semidefinite matrix, and together fill
    most of it. The barrier eliminates such a matrix cheaply, but only while they have no bounds.
    """
    sizes = data[ConicSolver.DIMS]
    if not sizes.psd:
        return []
    A, entries = data[settings.A].tocsr(), set()
    first = sizes.zero + sizes.nonneg + sum(sizes.soc)
    for k in sizes.psd:
        used = A.indices[A.indptr[first] : A.indptr[first + k * k]]
        variables, counts = np.unique(used, return_counts=True)
        is_entry = counts <= 2  # on the diagonal, or on both sides of it
        if counts[is_entry].sum() > k * k / 2:
            entries.update(variables[is_entry].tolist())
        first += k * k
    return list(entries.difference(data[settings.BOOL_IDX], data[settings.INT_IDX]))


class KeptProgram:
    """A program with parameters, after a solve. New values go through one `Solver`, for as long as
    they leave the cones and the sparsity patterns alone. That is set up only at the second solve.
    """

    def __init__(self, program: ConeProgram, data: Data, options: dict[str, Any]) -> None:
        self.program = program
        self._options = options
        self._frame = _frame_of(data)
        self._matrices = _matrices_of(data)
        self._solver: Solver | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A `Solver` cannot be copied, but the CVXPY problem that holds this can."""
        return type(None), ()

    def solve(
        self, data: Data, options: dict[str, Any], start: Result | Array | None
    ) -> Result | None:
        """None if the data or the options call for a new program."""
        if options != self._options or self._frame is None or _frame_of(data) != self._frame:
            return None
        sizes = data[ConicSolver.DIMS]
        sides = data[settings.B][: sizes.zero + sizes.nonneg]
        changes = _costs_and_bounds(data) | {"row_upper": sides, "row_lower": sides.copy()}
        changes["row_lower"][sizes.zero :] = -np.inf
        matrices = _matrices_of(data)
        if matrices["A"] != self._matrices["A"]:
            changes["A"] = data[settings.A][: len(sides)]
        if matrices["Q"] != self._matrices["Q"]:
            changes["Q"] = data[settings.P]
        try:
            if self._solver is None:
                self._solver = Solver(self.program.problem, start=start, **options)
            result = self._solver.solve(**changes)
        except ProblemError:
            return None
        self._matrices = matrices
        return result


def _costs_and_bounds(data: Data) -> dict[str, Any]:
    lower, upper = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    if booleans := data[settings.BOOL_IDX]:
        lower, upper = lower.copy(), upper.copy()
        lower[booleans] = np.maximum(lower[booleans], 0.0)
        upper[booleans] = np.minimum(upper[booleans], 1.0)
    return {"c": data[settings.C], "offset": data[settings.OFFSET], "lower": lower, "upper": upper}


def _snapshot(*arrays: Any) -> tuple[bytes, ...]:
    return tuple(array.tobytes() for array in arrays)


def _frame_of(data: Data) -> tuple[Any, ...] | None:
    """All that may not change. None if a row has so large a side that the program may scale it."""
    A, b, sizes = data[settings.A], data[settings.B], data[ConicSolver.DIMS]
    linear = sizes.zero + sizes.nonneg
    sides = np.abs(b[:linear])
    if ((sides >= INFINITE_SIDE) & (sides < np.inf)).any():
        return None
    first = A.indptr[linear]
    return (
        (A.shape, sizes.zero, sizes.nonneg, list(sizes.soc), sizes.exp, list(sizes.p3d)),
        list(sizes.psd),
        (list(data[settings.BOOL_IDX]), list(data[settings.INT_IDX]), data.get(settings.P) is None),
        _snapshot(A.indptr[linear:] - first, A.indices[first:], A.data[first:], b[linear:]),
    )


def _matrices_of(data: Data) -> dict[str, tuple[bytes, ...]]:
    A, P, sizes = data[settings.A], data.get(settings.P), data[ConicSolver.DIMS]
    starts = A.indptr[: sizes.zero + sizes.nonneg + 1]
    return {
        "A": _snapshot(starts, A.indices[: starts[-1]], A.data[: starts[-1]]),
        "Q": () if P is None else _snapshot(P.indptr, P.indices, P.data),
    }
