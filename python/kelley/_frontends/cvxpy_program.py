"""CVXPY's data as a cone program, and as changes to the one that was last solved."""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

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
        Q=data.get(settings.P),
        integer=integer,
        **_costs_and_bounds(data),
    )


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
