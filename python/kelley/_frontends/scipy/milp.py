"""`milp`. Programs match SciPy's messages for bad input, so ours begin with the same words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from kelley._arrays import Array, Matrix, copy_matrix, is_sparse
from kelley._frontends.scipy.options import sift_options, solve_options
from kelley._frontends.scipy.program import (
    Program,
    outcome_fields,
    read_integrality,
    search_fields,
    stack,
)

_NO_SEARCH = dict.fromkeys(("mip_node_count", "mip_dual_bound", "mip_gap"))


def milp(
    c: ArrayLike,
    *,
    integrality: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimises c'x over a mixed-integer linear program, as `scipy.optimize.milp` does.

    integrality: for each variable 0 if continuous, 1 if whole, 2 if semi-continuous, 3 if both.
    bounds: a `Bounds`, or its arguments. By default x >= 0.
    constraints: a `LinearConstraint` or its arguments, or a sequence of those.
    options: `time_limit`, `node_limit`, `mip_rel_gap`, `disp` and `threads`.
    """
    for name, value in (("c", c), ("integrality", integrality)):
        if is_sparse(value):
            raise ValueError(f"`{name}` must be a dense array.")
    cost = np.array(c, dtype=float, ndmin=1)
    if cost.ndim > 1 or not cost.size or not np.isfinite(cost).all():
        raise ValueError("`c` must be a one-dimensional array of finite numbers with some entry.")
    n = len(cost)
    program = Program(
        cost,
        *_read_rows(constraints, n),
        *_read_bounds(bounds, n),
        read_integrality(integrality, n),
    )
    valid = sift_options(options, RuntimeWarning)
    result = program.solve(**solve_options(valid, program.is_discrete))
    has_searched = program.is_discrete and result.x is not None
    return OptimizeResult(
        outcome_fields(result) | (search_fields(result) if has_searched else _NO_SEARCH)
    )


def _read_bounds(given: Any, variables: int) -> tuple[Array, Array]:
    if given is None:
        return np.zeros(variables), np.full(variables, np.inf)
    try:
        bounds = given if isinstance(given, Bounds) else Bounds(*given)
    except TypeError as error:
        raise ValueError("`bounds` must be convertible into an instance of `Bounds`.") from error
    try:
        lower, upper = (np.broadcast_to(side, variables) for side in (bounds.lb, bounds.ub))
        return lower.astype(float), upper.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "`bounds.lb` and `bounds.ub` must contain reals and fit the shape of `c`."
        ) from error


def _read_rows(given: Any, variables: int) -> tuple[Matrix, Array, Array]:
    try:
        blocks = _list_constraints(given)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "`constraints` (or each element within `constraints`) must be a `LinearConstraint`, "
            f"or its arguments: {error}"
        ) from error
    if not blocks:
        return np.zeros((0, variables)), np.zeros(0), np.zeros(0)
    matrices = [copy_matrix("A", block.A) for block in blocks]
    for matrix, block in zip(matrices, blocks, strict=True):
        if matrix.shape != (np.size(block.lb), variables):
            raise ValueError(f"The shape of `A` must be (len(b_l), len(c)). It is {matrix.shape}.")
    lower = np.concatenate([np.ravel(block.lb) for block in blocks], dtype=float)
    upper = np.concatenate([np.ravel(block.ub) for block in blocks], dtype=float)
    return stack(matrices), lower, upper


def _list_constraints(given: Iterable[Any] | None) -> list[LinearConstraint]:
    if given is None or isinstance(given, LinearConstraint):
        return [] if given is None else [given]
    items = list(given)
    if len(items) == 3:  # either (A, lb, ub), or three constraints
        with suppress(TypeError, ValueError):
            return [LinearConstraint(*items)]
    blocks = [it if isinstance(it, LinearConstraint) else LinearConstraint(*it) for it in items]
    if len({block.A.shape[-1] for block in blocks}) > 1:
        raise ValueError("the matrices differ in their numbers of columns")
    return blocks
