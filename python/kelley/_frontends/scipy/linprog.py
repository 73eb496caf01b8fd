"""`linprog`. As in SciPy, what is no number raises `TypeError`, and a bad shape `ValueError`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from kelley._arrays import Array, Matrix, MatrixLike, copy_matrix, is_sparse
from kelley._frontends.scipy.options import sift_options, solve_options
from kelley._frontends.scipy.program import (
    Program,
    outcome_fields,
    read_integrality,
    search_fields,
    stack,
)
from kelley._result import Result

# A reduced cost below this fraction of its terms is that of a basic variable, which is zero.
_ROUNDING = 1e-12
_METHODS = {"highs": "auto", "highs-ds": "dual-simplex", "highs-ipm": "barrier"}
_DEPRECATED_METHODS = ("simplex", "revised simplex", "interior-point")
_DEPRECATED_OPTIONS = (
    *("tol", "autoscale", "rr", "rr_method", "bland", "maxupdate", "mast", "pivot", "alpha0"),
    *("beta", "sparse", "lstsq", "sym_pos", "cholesky", "pc", "ip", "permc_spec"),
    "_sparse_presolve",
)


def linprog(
    c: ArrayLike,
    A_ub: MatrixLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: MatrixLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimises c'x subject to A_ub x <= b_ub and A_eq x = b_eq, as `scipy.optimize.linprog` does.

    bounds: one pair (lower, upper) for all variables, or one for each. None means no bound.
    method: "highs" lets kelley choose, "highs-ds" is its dual simplex method, and "highs-ipm" its
        barrier method.
    options: `time_limit`, `maxiter`, `mip_rel_gap`, `disp` and the others of SciPy.
    integrality: as in `milp`. Only the method "highs" heeds it.
    """
    name = method.lower()
    _check_method(name, callback, x0, integrality)
    is_deprecated = name in _DEPRECATED_METHODS
    cost = _read_vector("c", c)
    if not cost.size:
        raise ValueError("c is empty")
    n = len(cost)
    inequalities, limits = _read_rows("ub", A_ub, b_ub, n)
    equations, targets = _read_rows("eq", A_eq, b_eq, n)
    program = Program(
        cost,
        stack([inequalities, equations]),
        np.concatenate([np.full(len(limits), -np.inf), targets]),
        np.concatenate([limits, targets]),
        *_read_bounds(bounds, n),
        read_integrality(integrality if name == "highs" and np.any(integrality) else None, n),
    )
    start = None if x0 is None else _read_vector("x0", x0, n)
    valid = sift_options(options, ignored=_DEPRECATED_OPTIONS if is_deprecated else ())
    result = program.solve(
        method=_METHODS.get(name, "auto"),
        start=start if name == "revised simplex" else None,
        **solve_options(valid, program.is_discrete),
    )
    answer = _to_answer(program, result, len(limits))
    if callback is not None and result.x is not None:
        callback(OptimizeResult(answer | {"phase": 2, "complete": True}))
    return answer


def _check_method(name: str, callback: object, x0: object, integrality: Any) -> None:
    def warn(message: str, category: type[Warning] = OptimizeWarning) -> None:
        warnings.warn(message, category, stacklevel=4)

    if name in _DEPRECATED_METHODS:
        warn(f"SciPy deprecates the method {name!r}; leave `method` out.", DeprecationWarning)
    elif name not in _METHODS:
        raise ValueError(f"Unknown solver {name!r}; expected one of {', '.join(_METHODS)}")
    elif callback is not None:
        raise NotImplementedError(f"The method {name!r} takes no callback; kelley.solve does.")
    if x0 is not None and name != "revised simplex":
        warn("x0 is used only when method is 'revised simplex', so it is ignored.")
    if name != "highs" and np.any(integrality):
        warn(f"The method {name!r} ignores `integrality`; use the method 'highs'.")


def _read_numbers(name: str, given: Any) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except ValueError as error:
        raise TypeError(f"{name} is not a dense array of numbers: {error}") from None


def _check_finite(name: str, numbers: Any) -> None:
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must not contain inf, nan or None")


def _read_vector(name: str, given: Any, length: int | None = None) -> Array:
    """A row, a column or a scalar will do."""
    if given is None:
        raise TypeError(f"{name} is None; expected an array of numbers")
    vector = np.atleast_1d(_read_numbers(name, given).squeeze())
    if vector.ndim > 1 or length not in (None, len(vector)):
        expected = "a vector" if length is None else (length,)
        raise ValueError(f"{name} has shape {vector.shape}; expected {expected}")
    _check_finite(name, vector)
    return vector


def _read_rows(kind: str, A: Any, b: Any, variables: int) -> tuple[Matrix, Array]:
    name = f"A_{kind}"
    if A is None:
        A = np.zeros((0, variables))
    matrix = copy_matrix(name, A) if is_sparse(A) else _read_numbers(name, A)
    if matrix.shape[1:] != (variables,):
        raise ValueError(f"{name} has shape {matrix.shape}; expected rows of {variables} entries")
    _check_finite(name, matrix if isinstance(matrix, np.ndarray) else matrix.data)
    return matrix, _read_vector(f"b_{kind}", () if b is None else b, matrix.shape[0])


def _read_bounds(given: Any, variables: int) -> tuple[Array, Array]:
    if isinstance(given, Bounds):
        given = np.column_stack([given.lb, given.ub])
    pairs = np.array(() if given is None else given, dtype=float, ndmin=2)
    if pairs.shape in ((1, 0), (1, 2), (2, 1)):
        pairs = np.broadcast_to(pairs.ravel() if pairs.size else (0, np.inf), (variables, 2))
    if pairs.shape != (variables, 2):
        raise ValueError(f"bounds has shape {pairs.shape}; expected (2,) or ({variables}, 2)")
    # None has become NaN.
    return np.fmax(pairs[:, 0], -np.inf), np.fmin(pairs[:, 1], np.inf)


def _to_answer(program: Program, result: Result, inequalities: int) -> OptimizeResult:
    residuals: tuple[Array | None, ...] = (None,) * 4
    marginals = residuals
    fields = outcome_fields(result)
    if (x := result.x) is not None:
        slack = program.row_upper - program.A @ x
        by_row, by_bound = _duals(program, result)
        residuals = (*np.split(slack, [inequalities]), x - program.lower, program.upper - x)
        marginals = (
            *np.split(by_row, [inequalities]),
            np.where((by_bound > 0) & (program.lower > -np.inf), by_bound, 0.0),
            np.where((by_bound < 0) & (program.upper < np.inf), by_bound, 0.0),
        )
        fields |= search_fields(result)
    names = ("ineqlin", "eqlin", "lower", "upper")
    for name, residual, marginal in zip(names, residuals, marginals, strict=True):
        fields[name] = OptimizeResult(residual=residual, marginals=marginal)
    steps, pivots = result.stats.iterations, result.stats.pivots
    is_barrier = result.stats.method == "barrier"
    return OptimizeResult(
        fields,
        slack=residuals[0],
        con=residuals[1],
        nit=steps if is_barrier else pivots or steps,
        crossover_nit=pivots if is_barrier else 0,
    )


def _duals(program: Program, result: Result) -> tuple[Array, Array]:
    """A search has none, and SciPy then gives zeros."""
    if program.is_discrete or result.row_duals is None or result.bound_duals is None:
        return np.zeros(len(program.row_upper)), np.zeros(len(program.c))
    terms = np.abs(program.c) + np.abs(result.row_duals) @ abs(program.A)
    is_rounding = np.abs(result.bound_duals) <= _ROUNDING * terms
    return result.row_duals + 0.0, np.where(is_rounding, 0.0, result.bound_duals)
