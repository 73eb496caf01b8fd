"""The optimum of a model of unit size, from Clarabel and HiGHS alone."""

import heapq
import itertools
from types import SimpleNamespace

import numpy as np

from tests.support.second_opinions import clarabel, highs

# The step of the decimal grid on which the points of integer models are planted.
GRID = 1e-7
_WHOLE = 1e-7
# So long that a busy machine cannot change which model a seed gives.
_TIME_LIMIT = 60.0


class NoReferenceError(Exception):
    """The data have no optimum, or the peer could not find it accurately."""


def _changed(problem, **changes):
    return SimpleNamespace(**problem._arguments() | changes)


def _relaxed(problem, lower, upper):
    """The best continuous point within the bounds, or None if there is none."""
    for tolerance in (1e-10, 1e-9):
        options = dict.fromkeys(("tol_feas", "tol_gap_rel"), tolerance) | {"tol_gap_abs": 1e-12}
        opinion = clarabel(_changed(problem, lower=lower, upper=upper), **options)
        if opinion.status in ("optimal", "infeasible"):
            return opinion.x
    raise NoReferenceError


def _branch_and_bound(model):
    """Best first, so the first whole point is the optimum. On a few integers this is far quicker
    than SCIP, and as accurate as Clarabel.
    """
    problem, nodes, ties = model.arrays, [], itertools.count()

    def add(lower, upper):
        if (x := _relaxed(problem, lower, upper)) is not None:
            cost = -model.value(x) if problem.maximize else model.value(x)
            heapq.heappush(nodes, (cost, next(ties), x, lower, upper))

    add(problem.lower, problem.upper)
    while nodes:
        *_, x, lower, upper = heapq.heappop(nodes)
        distance = np.abs(x - np.round(x)) * problem.integer
        if distance.max() <= _WHOLE:
            return x
        is_chosen = np.arange(len(x)) == distance.argmax()
        add(lower, np.where(is_chosen, np.floor(x), upper))
        add(np.where(is_chosen, np.ceil(x), lower), upper)
    raise NoReferenceError


def optimum(model):
    problem = model.arrays
    if problem.Q is not None or problem.constraints:
        x = _branch_and_bound(model)
    else:
        status, x, *_ = highs(problem, _TIME_LIMIT)
        if status != "optimal":
            raise NoReferenceError
    if problem.integer.any():
        # The peer's integers are only nearly whole, and the other variables gain by that.
        fixed = np.where(problem.integer, np.round(x), [problem.lower, problem.upper])
        x = fixed[0] if problem.integer.all() else _relaxed(problem, *fixed)
        if x is None:
            raise NoReferenceError
        x = np.clip(x, *fixed)
    return np.clip(x, problem.lower, problem.upper)


def on_grid(problem, x):
    """The best feasible point of the grid near x, with the same integers.

    Times 1e9, a point that misses an equation by rounding misses it by more than the solver's
    tolerance. A point of the grid becomes whole numbers, and meets it exactly.
    """
    base = np.where(problem.integer, x, np.round(x / GRID) * GRID)
    cuts = [g._linearize(base) for g in problem.constraints]
    A = np.vstack([problem.A, *(gradient for _, gradient in cuts)])
    # In steps of the grid. A curved constraint keeps a margin for what its cut leaves out.
    lower, upper, row_lower, row_upper = (
        np.round(room / GRID, 4)
        for room in (
            problem.lower - base,
            problem.upper - base,
            np.r_[problem.row_lower - problem.A @ base, [-np.inf] * len(cuts)],
            np.r_[problem.row_upper - problem.A @ base, [-g - 0.01 * GRID for g, _ in cuts]],
        )
    )
    if np.r_[lower, row_lower].max() <= 0 <= np.r_[upper, row_upper].min():
        return base
    reach = np.where(problem.integer, 0, 3)
    steps = _changed(
        problem,
        c=problem.c + (0 if problem.Q is None else problem.Q @ base),
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.maximum(lower, -reach),
        upper=np.minimum(upper, reach),
        integer=np.ones(len(x), dtype=bool),
    )
    status, step, *_ = highs(steps, _TIME_LIMIT)
    if status != "optimal":
        raise NoReferenceError
    return base + GRID * np.round(step)
