"""A convex function that a model file states as a formula."""

from __future__ import annotations

import contextlib
import math
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array, Shapes
from kelley._constraints import Constraint
from kelley._core.io import make_expression
from kelley._errors import ProblemError

# The plain form of the graph of cpp/kelley/model/expression/graph.hpp.
Argument = tuple[int, float, int]  # a node, its weight or exponent, and its branch
Node = tuple[int, float, list[Argument]]  # the operation, its constant and its arguments
Assumption = tuple[list[tuple[float, float]], str]  # the box, and the name for the error

_Operation = IntEnum("_Operation", "VARIABLE SUM PRODUCT EXP LOG ABS", start=0)
_Branch = IntEnum("_Branch", "NATURAL UNDEFINED ZERO", start=0)
_MIN_BASE = 1e-30  # where the slope of a root is taken, as in derivatives.cpp
_NUDGE = 1e-3  # the relative step of a difference that only has to show the size of a curvature
_RAY = 2e-12  # the drift that counts as none: twice tolerance::ray, since rounding differs here


class Expression(Constraint):
    """Sums, products, powers, exp, log and abs. Outside its domain the value is infinite."""

    __slots__ = ("_assumption", "_nodes", "_support", "_width")

    def __init__(
        self,
        variables: int,
        support: NDArray[np.int32],
        nodes: list[Node],
        assumption: Assumption | None,
    ) -> None:
        self._width = variables
        self._support = support
        self._nodes = nodes
        self._assumption = assumption

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        if variables != self._width:
            raise ProblemError(
                f"{name or 'Q'} is a function of {self._width} variables; expected {variables}"
            )
        return make_expression(self._support.tolist(), self._nodes, self._assumption)

    def _linearize(self, x: Array) -> tuple[float, Array]:
        local = x[self._support]
        point = np.clip(local, *np.transpose(self._assumption[0])) if self._assumption else local
        gradient = np.zeros(len(x))
        try:
            value, slopes = _differentiate(self._nodes, point.tolist())
        except (ArithmeticError, ValueError):
            return math.inf, gradient
        gradient[self._support] = slopes
        return value + float((local - point) @ slopes), gradient

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        """Those of the chain rule, and the curvature times the point, by differences."""
        point = self._point_of(x, anchor)
        terms = np.zeros(len(x))
        with contextlib.suppress(ArithmeticError, ValueError):
            local = point[self._support].tolist()
            terms[self._support] = _differentiate(self._nodes, local, of_magnitudes=True)[1]
        gradient = self._linearize(point)[1]
        for pattern in (np.ones(len(x)), np.cos(np.arange(len(x)) ** 2)):
            value, moved = self._linearize(point * (1 + _NUDGE * pattern))
            terms += math.isfinite(value) * np.abs(moved - gradient) / _NUDGE
        return terms

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return self._support.astype(np.intp)

    def _recedes(self, ray: Array) -> bool:
        """Follows, from the variables up, whether each node may rise and whether it may fall."""
        steps = ray[self._support].tolist()
        moves = [(step > 0, step < 0) for step in steps]
        for operation, _, arguments in self._nodes[len(steps) :]:
            is_sum, is_product = operation == _Operation.SUM, operation == _Operation.PRODUCT
            branches = {branch for _, _, branch in arguments} if is_product else set()
            is_monotone = operation != _Operation.ABS and _Branch.NATURAL not in branches
            drift = [weight * steps[u] for u, weight, _ in arguments if is_sum and u < len(steps)]
            slack = _RAY * sum(map(abs, drift))
            own = [(sum(drift) > slack, sum(drift) < -slack)]
            for u, weight, branch in arguments[len(drift) :]:
                if moves[u][1] and (operation == _Operation.LOG or branch == _Branch.UNDEFINED):
                    return False  # it may leave the domain
                rises, falls = moves[u] if is_monotone else (any(moves[u]),) * 2
                own.append((rises, falls) if weight > 0 else (falls, rises))
            moves.append((any(rises for rises, _ in own), any(falls for _, falls in own)))
        return not moves[-1][0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self._width, self._support, self._nodes, self._assumption)

    def __repr__(self) -> str:
        assumed = ", assumed convex" if self._assumption else ""
        return f"<Expression in {len(self._support)} of {self._width} variables{assumed}>"


def _differentiate(
    nodes: list[Node], point: list[float], of_magnitudes: bool = False
) -> tuple[float, list[float]]:
    """The value and the gradient of the last node, or what the gradient would be if none of its
    terms cancelled. It raises outside the domain.
    """
    values = list(point)
    partials: list[list[float]] = [[] for _ in point]
    for node in nodes[len(point) :]:
        value, slopes = _apply(node, values)
        if not math.isfinite(value):
            raise OverflowError
        values.append(value)
        partials.append(slopes)
    adjoints = [0.0] * (len(nodes) - 1) + [1.0]
    for i in reversed(range(len(nodes))):
        for (argument, _, _), slope in zip(nodes[i][2], partials[i], strict=True):
            adjoints[argument] += adjoints[i] * (abs(slope) if of_magnitudes else slope)
    return values[-1], adjoints[: len(point)]


def _apply(node: Node, values: list[float]) -> tuple[float, list[float]]:
    """The node's value, and its derivative in each argument."""
    operation, constant, arguments = node
    if operation == _Operation.SUM:
        terms = [weight * values[argument] for argument, weight, _ in arguments]
        return math.fsum([constant, *terms]), [weight for _, weight, _ in arguments]
    if operation == _Operation.PRODUCT:
        powers, inside, slopes = zip(
            *(_power(values[u], *rest) for u, *rest in arguments), strict=True
        )
        others = [math.prod(inside[:k]) * math.prod(inside[k + 1 :]) for k in range(len(inside))]
        return math.prod(powers), [a * b for a, b in zip(slopes, others, strict=True)]
    u = values[arguments[0][0]]
    if operation == _Operation.EXP:
        return math.exp(u), [math.exp(u)]
    if operation == _Operation.LOG:
        return math.log(u), [1 / u]
    return abs(u), [float((u > 0) - (u < 0))]


def _power(base: float, exponent: float, branch: float) -> tuple[float, float, float]:
    """The power, and the power and its slope just inside the domain."""
    if base <= 0 and branch == _Branch.ZERO:
        return 0.0, 0.0, 0.0
    if base < 0 and branch == _Branch.UNDEFINED:
        raise ValueError
    inside = max(base, _MIN_BASE) if exponent > 0 and branch != _Branch.NATURAL else base
    slope = exponent * math.pow(inside, exponent - 1)
    return math.pow(base, exponent), math.pow(inside, exponent), slope
