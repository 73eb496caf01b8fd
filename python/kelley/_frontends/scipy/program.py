"""What `linprog` and `milp` share: the program, its solve, and SciPy's words for the outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import INFINITE_SIDE, Array, Matrix
from kelley._core.io import FileModel
from kelley._io._assembly import build_problem
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._solve import solve
from kelley._sparse import SparseMatrix, to_sparse

_INTEGER, _SEMICONTINUOUS = 1, 2  # the bits of `integrality`
# A search ends on cuts and derived bounds, which are loosened by a margin of this relative size. A
# variable then misses its bound by as much, where users of SciPy expect a vertex.
_MARGINS = (1e-14, 1e-8)
_OUTCOMES = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.STALLED: (4, "Numerical difficulties encountered."),
}


@dataclass(frozen=True)
class Program:
    """Minimise c'x subject to rows, bounds and SciPy's `integrality`."""

    c: Array
    A: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integrality: NDArray[np.int32]

    @property
    def is_discrete(self) -> bool:
        return bool(self.integrality.any())

    def solve(self, **options: Any) -> Result:
        """As in SciPy, Ctrl-C raises, and an unbounded problem has no point."""
        lowest = max(self.lower.max(), self.row_lower.max(initial=0))
        highest = min(self.upper.min(), self.row_upper.min(initial=0))
        if lowest >= INFINITE_SIDE or highest <= -INFINITE_SIDE:
            return Result._blank(Status.INFEASIBLE, "no value meets an infinite bound")
        problem = self._problem()
        result = solve(problem, **options)
        if self.is_discrete and result.status == Status.OPTIMAL and self._is_near_a_bound(result):
            _move_to_vertex(problem, result, options)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.x is None or result.status == Status.UNBOUNDED:
            result.x = result.objective = None
        else:
            result.x = result.x[: len(self.c)] + 0.0
        return result

    def _is_near_a_bound(self, result: Result) -> bool:
        assert result.x is not None
        x = result.x[: len(self.c)]
        distances = np.abs([x - self.lower, x - self.upper, x]) / np.maximum(1, np.abs(x))
        return bool(((distances > _MARGINS[0]) & (distances < _MARGINS[1])).any())

    def _problem(self) -> Problem:
        if not (self.integrality & _SEMICONTINUOUS).any():
            return Problem(
                self.c,
                A=self.A,
                row_lower=self.row_lower,
                row_upper=self.row_upper,
                lower=self.lower,
                upper=self.upper,
                integer=self.integrality & _INTEGER,
            )
        # As in a model file, a semi-continuous variable gets a switch after the others.
        model = FileModel()
        names = [f"x[{j}]" for j in range(len(self.c))]
        model.set_variables(self.lower, self.upper, self.integrality, names)
        model.set_objective(self.c, 0.0, False)
        rows = [f"A[{i}]" for i in range(len(self.row_lower))]
        model.set_rows(to_sparse(self.A).native(), self.row_lower, self.row_upper, rows)
        return build_problem(model.assemble())


def _move_to_vertex(problem: Problem, result: Result, options: dict[str, Any]) -> None:
    """Solves for the continuous variables again, and takes that point if it closes the gap too."""
    assert result.x is not None
    lower, upper = np.where(problem.integer, result.x, [problem.lower, problem.upper])
    arguments = problem._arguments()
    arguments.update(lower=lower, upper=upper, integer=None)
    fixed = Problem(**arguments)
    seconds = max(options.get("time_limit", math.inf) - result.stats.seconds, 0)
    vertex = solve(fixed, feasibility=result._tolerances[1], time_limit=seconds)
    if vertex.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if vertex.status == Status.OPTIMAL and vertex.objective is not None:
        allowed = max(result._tolerances[0], _MARGINS[1]) * max(1, abs(vertex.objective))
        if vertex.objective - result.bound <= allowed:
            result.x, result.objective = vertex.x, vertex.objective
            result.bound = min(result.bound, vertex.objective)


def stack(blocks: Sequence[Matrix]) -> Matrix:
    """Sparse if any block is."""
    if len(blocks) == 1:
        return blocks[0]
    dense = [block for block in blocks if isinstance(block, np.ndarray)]
    if len(dense) == len(blocks):
        return np.concatenate(dense)
    return SparseMatrix.vstack([to_sparse(block) for block in blocks])


def read_integrality(given: Any, variables: int) -> NDArray[np.int32]:
    if given is None:
        return np.zeros(variables, np.int32)
    try:
        kinds = np.broadcast_to(np.asarray(given, dtype=float), variables)
    except (TypeError, ValueError):
        kinds = np.array(np.nan)
    if not np.isin(kinds, range(4)).all():
        raise ValueError(
            "`integrality` must contain integers 0-3 and be broadcastable to `c.shape`."
        )
    return kinds.astype(np.int32)


def outcome_fields(result: Result) -> dict[str, Any]:
    code, sentence = _OUTCOMES[result.status]
    return {
        "x": result.x,
        "fun": result.objective,
        "status": code,
        "success": code == 0,
        "message": sentence if code == 0 else f"{sentence} (kelley: {result.message})",
    }


def search_fields(result: Result) -> dict[str, Any]:
    """Of a search that found a point. SciPy's gap is relative even to a tiny objective."""
    assert result.objective is not None
    distance = abs(result.objective - result.bound)
    gap = distance / abs(result.objective) if result.objective else math.inf if distance else 0.0
    return {"mip_node_count": result.stats.nodes, "mip_dual_bound": result.bound, "mip_gap": gap}
