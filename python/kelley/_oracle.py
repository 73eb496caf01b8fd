"""Convex functions that are known only through their values and subgradients."""

from __future__ import annotations

import math
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from kelley._arrays import Array, Shapes, copy_array
from kelley._constraints import Constraint
from kelley._core.oracle import make_oracle
from kelley._errors import NonconvexError, ProblemError

Function = Callable[[Array], Any]

# `verify` lets a quoted cut exceed the oracle's new answer by this fraction of the terms compared.
# It is a little laxer than its twin in model/oracle.cpp.
_ORACLE_ERROR = 1e-6

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """Raised in place of a call that would start after the deadline."""


@contextmanager
def calls_until(deadline: float) -> Iterator[None]:
    """The deadline is a reading of `time.perf_counter`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


class Oracle(Constraint):
    """The constraint f(x) <= 0, for a convex f that returns (value, subgradient).

    f may return several pieces at once, as k values and a k-by-n array of gradients. Its value is
    then the largest, and each piece makes a cut. A value of +inf means that x is outside the
    domain. A list of functions means their sum, and each term gets a model of its own.
    """

    __module__ = "kelley"
    __slots__ = ("__weakref__", "_functions")
    _is_oracle = True

    def __init__(self, f: Function | Iterable[Function]) -> None:
        functions = tuple(f) if isinstance(f, Iterable) and not callable(f) else (f,)
        if not functions or not all(map(callable, functions)):
            raise ProblemError(f"f is {f!r}; expected a function, or a list of functions to add")
        self._functions: tuple[Any, ...] = functions

    def _terms(self, name: str) -> list[_Term]:
        if len(self._functions) == 1:
            return [_Term(self, 0, name)]
        return [_Term(self, t, f"term {t} of {name}") for t in range(len(self._functions))]

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        terms = self._terms(name or "the objective")
        return make_oracle(variables, [(term.ask_in_time, term.refuse) for term in terms])

    def _linearize(self, x: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros(len(x))
        for term in self._terms("the problem"):
            values, gradients = term.ask(x)
            value += values.max()
            gradient += gradients[values.argmax()]
        return value, np.where(np.isfinite(gradient), gradient, 0.0)

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        """An anchor quotes answers: see model/oracle.hpp. The oracle is asked about each again.

        It may choose another subgradient this time, so a quotation stands unless the oracle's value
        at its point, or at x, contradicts it.
        """
        records = anchor.reshape(-1, 3 + 2 * len(x))
        value, gradient = 0.0, np.zeros(len(x))
        for t, term in enumerate(self._terms("the problem")):
            _, weights, values = records[records[:, 0] == t, :3].T
            points, slopes = np.hsplit(records[records[:, 0] == t, 3:], 2)
            at_x = values + (slopes * (x - points)).sum(axis=1)
            now = np.array([term.ask(point)[0].max() for point in (*points, x)])
            terms = 1 + np.abs(values) + (np.abs(slopes) * (np.abs(x) + np.abs(points))).sum(axis=1)
            excess = np.maximum(values - now[:-1], at_x - now[-1])
            if not weights.sum() > 0 or (excess > _ORACLE_ERROR * terms).any():
                return -math.inf, gradient
            value += weights @ at_x / weights.sum()
            gradient += weights @ slopes / weights.sum()
        return value, gradient

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        if anchor is None:
            answers = [term.ask(x) for term in self._terms("the problem")]
            return np.asarray(sum(np.abs(slopes[np.argmax(values)]) for values, slopes in answers))
        records = anchor.reshape(-1, 3 + 2 * len(x))
        terms, weights = records[:, 0].astype(np.intp), records[:, 1]
        return np.asarray(
            weights / np.bincount(terms, weights)[terms] @ np.abs(records[:, -len(x) :])
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Oracle, (self._functions,)

    def __repr__(self) -> str:
        count = len(self._functions)
        return f"<Oracle: {_name_of(self._functions[0]) if count == 1 else f'{count} terms'}>"


class _Term:
    """One of the caller's functions, whose answers are checked and copied."""

    def __init__(self, oracle: Oracle, index: int, place: str) -> None:
        # The garbage collector cannot see the native side's hold on a term, so a strong reference
        # would keep for ever a function that refers to its own problem. The problem has the oracle.
        self._oracle: Oracle = weakref.proxy(oracle)
        self._index = index
        self._name = f"the oracle {_name_of(oracle._functions[index])} of {place}"

    def ask_in_time(self, x: Array) -> tuple[Array, Array]:
        if time.perf_counter() >= _deadline.get():
            raise OutOfTimeError
        values, gradients = self.ask(x)
        return values, gradients.ravel()

    def ask(self, x: Array) -> tuple[Array, Array]:
        """The values of the pieces, and their gradients as rows."""
        answer = self._oracle._functions[self._index](x.copy())
        try:
            return _checked(answer, len(x))
        except ProblemError as error:
            raise ProblemError(f"{self._name}, at x = {_show(x)}: {error}") from None

    def refuse(self, touching: Array, below: Array, shortfall: float) -> None:
        error = NonconvexError(
            f"{self._name} is not convex, or its subgradient is wrong: at x = {_show(below)} it is "
            f"{shortfall:.3g} below its cut at x = {_show(touching)}"
        )
        error.points = (touching, below)  # type: ignore[attr-defined]
        raise error


def _checked(answer: Any, variables: int) -> tuple[Array, Array]:
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        raise ProblemError(f"it returned a {type(answer).__name__}; expected (value, subgradient)")
    value, gradient = answer
    # The usual answer needs no conversion, and a round of the level method is short.
    is_plain = isinstance(value, float) and type(gradient) is np.ndarray and gradient.dtype == float
    if (
        is_plain
        and gradient.shape == (variables,)
        and math.isfinite(sum(gradient.tolist(), float(value)))
    ):
        return np.array((value,)), gradient[None].copy()
    values = copy_array("the value", value)
    if values.ndim > 1 or values.size == 0:
        raise ProblemError(f"the value has shape {values.shape}; expected a number, or one a piece")
    if not values.min() > -math.inf:
        raise ProblemError(f"the value is {'NaN' if np.isnan(values).any() else '-inf'}")
    if values.max() == math.inf:
        return np.full(1, math.inf), np.zeros((1, variables))
    gradients = copy_array("the subgradient", gradient)
    expected = (*values.shape, variables)
    is_one_piece = values.size == 1 and gradients.shape in ((variables,), (1, variables))
    if not (
        gradients.shape == expected or is_one_piece or gradients.size == math.prod(expected) == 1
    ):
        raise ProblemError(f"the subgradient has shape {gradients.shape}; expected {expected}")
    if np.isnan(gradients).any():
        raise ProblemError("the subgradient holds NaN")
    return values.reshape(-1), gradients.reshape(-1, variables)


def _name_of(function: Function) -> str:
    return repr(getattr(function, "__name__", type(function).__name__))


def _show(x: Array) -> str:
    return np.array2string(x, separator=", ", threshold=12, max_line_width=1000)
