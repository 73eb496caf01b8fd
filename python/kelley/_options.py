"""The options of a solve: checked once, and turned into native settings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from kelley._arrays import Array, Shapes, copy_array, copy_sides
from kelley._core.solve import Settings
from kelley._errors import ProblemError
from kelley._problem import copy_rows
from kelley._result import Progress, Result
from kelley._sparse import SparseMatrix, to_sparse

# In the order of the native enumeration.
NATIVE_METHODS = ("auto", "newton", "dual-simplex", "primal-simplex", "barrier", "branch-and-cut")
_NO_LIMIT = 2**63 - 1
# An objective and its bound are summed differently, so a smaller gap would be closed only by luck.
# It is `rounding` of model/tolerances.hpp.
_LEAST_GAP = 1e-13

Duals = tuple[Array, Array, Array]  # of the rows, the bounds and the constraints
Lazy = Callable[[Array], Any]
Callback = Callable[[Progress], Any]


@dataclass(slots=True)
class Options:
    gap: float
    feasibility: float
    time_limit: float
    iteration_limit: int
    start: Array | None = None
    lazy: Lazy | None = None
    # Called after each round, for the callback, the history and the log. True stops the solve.
    on_round: Callback | None = None
    start_duals: Duals | None = None
    threads: int = 1

    @classmethod
    def checked(
        cls, gap: float, feasibility: float, time_limit: float | None, iteration_limit: int | None
    ) -> Options:
        if not (_is_real(gap) and 0 <= gap < math.inf):
            raise ProblemError(f"gap is {gap!r}; expected a number that is not negative")
        if not (_is_real(feasibility) and 0 < feasibility < math.inf):
            raise ProblemError(f"feasibility is {feasibility!r}; expected a positive number")
        if time_limit is not None and not (_is_real(time_limit) and time_limit >= 0):
            raise ProblemError(f"time_limit is {time_limit!r}; expected seconds, or None")
        check_count("iteration_limit", iteration_limit, minimum=0)
        return cls(
            max(float(gap), _LEAST_GAP),
            float(feasibility),
            math.inf if time_limit is None else float(time_limit),
            _NO_LIMIT if iteration_limit is None else min(int(iteration_limit), _NO_LIMIT),
        )

    def settings(self, method: str = "auto") -> Settings:
        return Settings(
            NATIVE_METHODS.index(method),
            self.gap,
            self.feasibility,
            self.time_limit,
            self.iteration_limit,
            self.start,
            None if self.lazy is None else self._native_lazy,
            None if self.on_round is None else self._native_on_round,
            self.threads,
        )

    def ask_lazy(self, x: Array) -> tuple[SparseMatrix, Array, Array] | None:
        """The checked rows with which `lazy` cuts off x, or None if it accepts x."""
        answer = None if self.lazy is None else self.lazy(x.copy())
        if answer is None:
            return None
        if not (isinstance(answer, tuple | list) and len(answer) == 3):
            raise ProblemError("lazy must return None or (A, row_lower, row_upper)")
        rows = copy_rows(answer[0], len(x))
        count = rows.shape[-2]
        lower = copy_sides("lazy's row_lower", answer[1], count, -np.inf)
        upper = copy_sides("lazy's row_upper", answer[2], count, np.inf)
        shapes = Shapes(batched=False)
        shapes.check("lazy's A", rows, count, len(x))
        shapes.check("lazy's row_lower", lower, count)
        shapes.check("lazy's row_upper", upper, count)
        matrix = to_sparse(rows)
        if not np.isfinite(matrix.data).all() or np.isnan(lower).any() or np.isnan(upper).any():
            raise ProblemError(f"lazy returned NaN or an infinite coefficient at x = {x}")
        return matrix, lower, upper

    def _native_lazy(self, x: Array) -> object:
        rows = self.ask_lazy(x)
        return rows and (rows[0].native(), rows[1], rows[2])

    def _native_on_round(
        self,
        iteration: int,
        x: Array | None,
        objective: float,
        bound: float,
        violation: float,
        *work: Any,
    ) -> bool:
        at = Progress(iteration, x, _unless_nan(objective), bound, _unless_nan(violation), *work)
        return bool(self.on_round and self.on_round(at))


def check_count(name: str, count: int | None, minimum: int) -> None:
    if count is not None and not (isinstance(count, Integral) and count >= minimum):
        raise ProblemError(f"{name} is {count!r}; expected a whole number from {minimum}, or None")


def copy_start(start: Any, variables: int) -> Array | None:
    """A point, or an earlier result, which gives its point if it has one."""
    if isinstance(start, Result):
        start = start.x
    if start is None:
        return None
    point = copy_array("start", start)
    Shapes(batched=False).check("start", point, variables)
    if not np.isfinite(point).all():
        j = np.flatnonzero(~np.isfinite(point))[0]
        raise ProblemError(f"start[{j}] is {point[j]}")
    return point


def duals_of(start: Any) -> Duals | None:
    """Those of an earlier result. The solver ignores them if they do not fit its problem."""
    if not isinstance(start, Result):
        return None
    rows, bounds, constraints = start.row_duals, start.bound_duals, start.constraint_duals
    if rows is None or bounds is None or constraints is None or math.isnan(bounds[0]):
        return None
    return rows, bounds, constraints


def _is_real(number: object) -> bool:
    return isinstance(number, float | Real)


def _unless_nan(number: float) -> float | None:
    return None if math.isnan(number) else number
