"""Ways to state a small dense problem differently without changing its answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import kelley

DECADES = 12


class Disguised(NamedTuple):
    """`restore` turns a point back, and `sign` a value of the objective."""

    problem: kelley.Problem
    restore: Callable[[np.ndarray], np.ndarray] = np.asarray
    sign: float = 1.0


def changed(problem, **arguments):
    return kelley.Problem(**problem._arguments() | arguments)


def _factors(random, count, decades):
    return 10 ** random.uniform(-decades / 2, decades / 2, count)


def _substitute(problem, order, units, origin):
    """The problem in y, where x[order] = units * y + origin[order]."""
    T = np.eye(len(order))[:, order] * units

    def quadratic(Q, a):
        """Its matrix, its linear part and its constant."""
        return T.T @ Q @ T, (a + Q @ origin) @ T, origin @ (Q @ origin / 2 + a)

    def constraint(g):
        if isinstance(g, kelley.Cone):
            return kelley.Cone(g.F @ T, g.g + g.F @ origin, g.a @ T, g.b + g.a @ origin)
        Q, a, constant = quadratic(g.Q, g.a)
        return kelley.Quadratic(Q, a, g.b - constant)

    Q, c, constant = quadratic(0 * T if problem.Q is None else problem.Q, problem.c)
    substituted = changed(
        problem,
        c=c,
        Q=None if problem.Q is None else Q,
        offset=problem.offset + constant,
        A=problem.A @ T,
        row_lower=problem.row_lower - problem.A @ origin,
        row_upper=problem.row_upper - problem.A @ origin,
        lower=(problem.lower - origin)[order] / units,
        upper=(problem.upper - origin)[order] / units,
        integer=problem.integer[order],
        constraints=[constraint(g) for g in problem.constraints],
    )
    return Disguised(substituted, lambda y: T @ y + origin)


def _take_rows(problem, rows, constraints, row_factors=1.0):
    return changed(
        problem,
        A=(problem.A[rows].T * row_factors).T,
        row_lower=problem.row_lower[rows] * row_factors,
        row_upper=problem.row_upper[rows] * row_factors,
        constraints=constraints,
    )


def scale_rows(problem, random, decades=DECADES):
    def times(factor, g):
        if isinstance(g, kelley.Cone):
            return kelley.Cone(factor * g.F, factor * g.g, factor * g.a, factor * g.b)
        return kelley.Quadratic(factor * g.Q, factor * g.a, factor * g.b)

    factors = _factors(random, len(problem.constraints), decades)
    constraints = list(map(times, factors, problem.constraints))
    row_factors = _factors(random, len(problem.A), decades)
    return Disguised(_take_rows(problem, slice(None), constraints, row_factors))


def scale_columns(problem, random, decades=DECADES):
    n = len(problem.c)
    units = np.where(problem.integer, 1.0, _factors(random, n, decades))
    return _substitute(problem, np.arange(n), units, np.zeros(n))


def split_columns(problem, random):
    """Each column goes to one end of the range or the other, with none in between."""
    n = len(problem.c)
    units = np.where(problem.integer, 1.0, 10 ** random.choice([-DECADES / 2, DECADES / 2], n))
    return _substitute(problem, np.arange(n), units, np.zeros(n))


def scale_both(problem, random):
    """Entries change over as many decades as with either alone."""
    columns = scale_columns(problem, random, DECADES / 2)
    return columns._replace(problem=scale_rows(columns.problem, random, DECADES / 2).problem)


def shift(problem, random):
    n = len(problem.c)
    origin = np.round(random.standard_normal(n) * 10 ** random.uniform(0, 3))
    # Moving the variable of a big M would round the side of its row, and so change the answer.
    origin *= np.abs(problem.A).max(axis=0, initial=0.0) < 1e3
    return _substitute(problem, np.arange(n), np.ones(n), origin)


def permute(problem, random):
    n = len(problem.c)
    constraints = [problem.constraints[i] for i in random.permutation(len(problem.constraints))]
    shuffled = _take_rows(problem, random.permutation(len(problem.A)), constraints)
    return _substitute(shuffled, random.permutation(n), np.ones(n), np.zeros(n))


def repeat_rows(problem, random):
    rows = np.repeat(np.arange(len(problem.A)), random.integers(1, 4, len(problem.A)))
    constraints = [g for g in problem.constraints for _ in range(random.integers(1, 3))]
    return Disguised(_take_rows(problem, rows, constraints))


def negate(problem, random):
    Q = None if problem.Q is None else -problem.Q
    opposite = {"c": -problem.c, "Q": Q, "offset": -problem.offset}
    return Disguised(changed(problem, maximize=not problem.maximize, **opposite), sign=-1.0)


DISGUISES = (
    scale_rows,
    scale_columns,
    split_columns,
    scale_both,
    shift,
    permute,
    repeat_rows,
    negate,
)
