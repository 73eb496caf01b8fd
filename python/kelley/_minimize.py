"""Minimising a function that is known only through an oracle."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import MatrixLike, copy_sides
from kelley._constraints import Cone, Constraint, Quadratic
from kelley._errors import ProblemError
from kelley._oracle import Function, Oracle
from kelley._problem import Problem, copy_rows
from kelley._result import Result
from kelley._solve import solve


def minimize(
    f: Function | Iterable[Function] | Oracle,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    A: MatrixLike | None = None,
    row_lower: ArrayLike | None = None,
    row_upper: ArrayLike | None = None,
    integer: ArrayLike | None = None,
    constraints: Iterable[Constraint] = (),
    **options: Any,
) -> Result:
    """Minimises a convex f, where f(x) returns (value, subgradient), and proves a bound.

    f is anything that `Oracle` takes. The other arguments are those of `Problem`, and the options
    those of `solve`. At least one of them must be an array that tells the number of variables.
    """
    functions = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    start = options.get("start")
    vectors = {
        "lower": lower,
        "upper": upper,
        "integer": integer,
        "start": start.x if isinstance(start, Result) else start,
    }
    problem = Problem(
        np.zeros(_count_variables(vectors, A, functions)),
        Q=f if isinstance(f, Oracle) else Oracle(f),
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=integer,
        constraints=functions,
    )
    return solve(problem, **options)


def _count_variables(
    vectors: dict[str, Any], A: MatrixLike | None, constraints: Iterable[Constraint]
) -> int:
    counts = [copy_sides(name, vector, 0, 0.0).shape[-1] for name, vector in vectors.items()]
    counts.append(copy_rows(A, 0).shape[-1])
    counts += [g.Q.shape[-1] for g in constraints if isinstance(g, Quadratic)]
    counts += [g.F.shape[-1] for g in constraints if isinstance(g, Cone)]
    for count in filter(None, counts):
        return int(count)
    raise ProblemError("the number of variables is unknown; give lower, upper or start as an array")
