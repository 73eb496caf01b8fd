"""Solves one assembly after another, through the same `Solver` where that can take the change."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from kelley._changes import VECTORS
from kelley._constraints import Constraint
from kelley._core.io import Assembly
from kelley._errors import ProblemError
from kelley._frontends.option_names import solve_options
from kelley._io._assembly import build_problem
from kelley._result import Result
from kelley._solver import Solver
from kelley._sparse import SparseMatrix


class Resolver:
    def __init__(self) -> None:
        self.constraints: Sequence[Constraint] = ()  # of the last problem
        self._solver: Solver | None = None
        self._frame = b""
        self._matrices: dict[str, tuple[Any, ...]] = {}

    def solve(
        self, parts: Assembly, options: dict[str, Any], find_start: Callable[[], Any]
    ) -> Result:
        """The start is asked for only if the last `Solver` cannot go on."""
        # What a Solver cannot change, or only at the cost of a new one, in a form that == compares.
        fixed = parts.maximize, parts.integer, parts.curved_objective, parts.constraints, parts.sets
        frame = pickle.dumps((options, fixed))
        matrices = {"A": parts.rows, "Q": parts.hessian}
        solver, self._solver = self._solver, None  # until it is known what it holds
        result = None
        if solver and frame == self._frame:
            with suppress(ProblemError):  # such as a new row, or an entry outside the pattern
                result = solver.solve(**self._changes(parts, matrices))
        if result is None:
            solver, result = self._solve_anew(parts, options, find_start())
        self._solver, self._frame, self._matrices = solver, frame, matrices
        return result

    def _solve_anew(
        self, parts: Assembly, options: dict[str, Any], start: Any
    ) -> tuple[Solver, Result]:
        problem = build_problem(parts)
        self.constraints = problem.constraints
        options = solve_options(options, problem, start)
        solver = Solver(problem, **options)
        return solver, solver.solve()

    def _changes(self, parts: Assembly, matrices: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        changes = {name: getattr(parts, "cost" if name == "c" else name) for name in VECTORS}
        for name, matrix in matrices.items():
            if not all(map(np.array_equal, matrix, self._matrices[name])):
                changes[name] = SparseMatrix(*matrix)
        return changes
