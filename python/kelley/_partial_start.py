"""Completes a start that gives values to only some of the variables."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from kelley._arrays import Array
from kelley._logic import is_discrete
from kelley._problem import Problem
from kelley._result import Status
from kelley._solve import solve

# A completion is a heuristic, and the search proper goes on from whatever it finds.
_NODES = 500
_SHARE_OF_TIME = 0.5


def fill_with_zeros(problem: Problem, values: Array) -> Array:
    """Each NaN becomes the value nearest to zero within its bounds."""
    return np.where(np.isnan(values), np.clip(0.0, problem.lower, problem.upper), values)


def complete_start(
    problem: Problem, values: Array, feasibility: float, time_limit: float
) -> tuple[Array, bool]:
    """A whole point from values that are NaN where missing, and whether the values could be used.

    A missing value is first taken for zero, as the files that list only nonzeros mean it. With
    integers or logic, a short search then chooses better ones. It fixes all that is given, or if
    that finds no point, only the integers.
    """
    is_given = ~np.isnan(values)
    guess = fill_with_zeros(problem, values)
    if is_given.all() or not is_given.any() or not is_discrete(problem):
        return guess, True
    deadline = time.perf_counter() + _SHARE_OF_TIME * time_limit
    fixed = np.clip(np.where(problem.integer, guess.round(), guess), problem.lower, problem.upper)
    choices = [is_given]
    if 0 < (is_given & problem.integer).sum() < is_given.sum():
        choices.append(is_given & problem.integer)
    for is_fixed in choices:
        bounds: dict[str, Any] = {
            "lower": np.where(is_fixed, fixed, problem.lower),
            "upper": np.where(is_fixed, fixed, problem.upper),
        }
        result = solve(
            Problem(**problem._arguments() | bounds),
            feasibility=feasibility,
            time_limit=max(deadline - time.perf_counter(), 0.0),
            iteration_limit=_NODES,
            threads=1,
            start=guess,
        )
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.x is not None:
            return result.x, True
    return guess, False
