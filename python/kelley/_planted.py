"""The debug mode of the integer search, in which each step asserts that it keeps a given point."""

from __future__ import annotations

from functools import partial
from typing import Any

from kelley._core.planted import follow_during
from kelley._errors import ProblemError
from kelley._options import copy_start
from kelley._problem import Problem
from kelley._result import Result
from kelley._solve import solve


def solve_with_planted_point(problem: Problem, x: Any, **options: Any) -> Result:
    """Solves as `solve` does, and raises AssertionError at the first step that loses x.

    x must be feasible, for `lazy` too. The search does not use it, and may drop it once it has a
    point as good, so an optimal x tests the most. Only `branch-and-cut` makes the checks.
    """
    point = copy_start(x, len(problem.c))
    if point is None:
        raise ProblemError("there is no point to plant")
    return follow_during(problem._model, point, partial(solve, problem, **options))
