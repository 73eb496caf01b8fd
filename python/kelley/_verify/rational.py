"""The proof of `verify(exact=True)`: weak duality, in rational arithmetic.

To trust the bound, read this file and `curvature.py`. Each double stands for the rational that it
is. Multipliers, directions and the place of the tangent may be anything: poor ones weaken the
bound, and cannot make it false. Nothing is assumed about Q.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from kelley._arrays import Array, Matrix
from kelley._constraints import Cone, Quadratic
from kelley._problem import Problem
from kelley._sparse import SparseMatrix, to_sparse
from kelley._verify.curvature import Triangle, diagonal_below
from kelley._verify.sides import Sides

# Quotients are rounded down to this grid, far below any double, so that their sums stay short.
_GRID = 2**1100


class MissingBoundError(Exception):
    """The Lagrangian falls without end along a variable. The argument is its index."""


class RationalLagrangian:
    """L(z) = constant + linear'z + 1/2 z'Hz, which is at most weight * objective at feasible z.

    It is that multiple of the objective, plus terms that are not positive there. The weight is 1 to
    minimise, -1 to maximise, and 0 to prove infeasibility. A multiplier is positive on a lower side
    and negative on an upper side or a constraint; one without such a side is left out. Each cone
    needs a direction.
    """

    def __init__(
        self,
        problem: Problem,
        weight: int,
        row_multipliers: Array,
        constraint_multipliers: Array,
        directions: Mapping[int, Array],
    ) -> None:
        self.sides = Sides.of(problem)
        self.constant = weight * Fraction(float(problem.offset))
        self.linear = [weight * entry for entry in _exact(problem.c)]
        self.hessian: Triangle = defaultdict(Fraction)
        if weight and problem.Q is not None:
            self._add_curvature(Fraction(weight), problem.Q)
        self._add_rows(problem.A, row_multipliers)
        for i, g in enumerate(problem.constraints):
            assert isinstance(g, Quadratic | Cone)
            if constraint_multipliers[i] < 0 and g.b < math.inf:
                price = -Fraction(constraint_multipliers[i])
                if isinstance(g, Quadratic):
                    self._add_quadratic(price, g)
                else:
                    self._add_cone(price, g, _exact(directions[i]))
        self.diagonal = diagonal_below(self.hessian, len(self.linear))

    def _add_rows(self, A: Matrix, multipliers: Array) -> None:
        """y (side - row'z)."""
        sides = np.where(multipliers > 0, self.sides.row_lower, self.sides.row_upper)
        has_side = np.isfinite(sides)
        prices = _exact(np.where(has_side, multipliers, 0.0))
        self.constant += _dot(prices, _exact(np.where(has_side, sides, 0.0)))
        self._add_linear([-price for price in prices], A)

    def _add_quadratic(self, price: Fraction, quadratic: Quadratic) -> None:
        """price (1/2 z'Qz + a'z - b)."""
        self._add_curvature(price, quadratic.Q)
        self._add_linear([price], quadratic.a)
        self.constant -= price * Fraction(float(quadratic.b))

    def _add_cone(self, price: Fraction, cone: Cone, u: list[Fraction]) -> None:
        """price (u'(Fz + g) - a'z - b), since u'v <= |v| if |u| <= 1."""
        if _dot(u, u) > 1:
            return
        self._add_linear([price * entry for entry in u], cone.F)
        self._add_linear([-price], cone.a)
        self.constant -= price * Fraction(float(cone.b))
        if cone.g is not None:
            self.constant += price * _dot(u, _exact(cone.g))

    def _add_linear(self, prices: Sequence[Fraction], rows: Matrix | None) -> None:
        for i, j, entry in () if rows is None else _entries(rows):
            if prices[i]:
                self.linear[j] += prices[i] * Fraction(entry)

    def _add_curvature(self, price: Fraction, Q: Matrix) -> None:
        half = price / 2
        for j, k, entry in _entries(Q):
            self.hessian[min(j, k), max(j, k)] += (price if j == k else half) * Fraction(entry)

    def tangent(self, place: Array) -> tuple[Fraction, list[Fraction]]:
        """L's value and gradient."""
        t = _exact(place)
        slopes = list(self.linear)
        for (j, k), entry in self.hessian.items():
            slopes[j] += entry * t[k]
            if j != k:
                slopes[k] += entry * t[j]
        return self.constant + (_dot(self.linear, t) + _dot(slopes, t)) / 2, slopes

    def bound(self, place: Array) -> Fraction:
        """At most the minimum of L within the variables' bounds.

        L(t + s) = L(t) + slopes's + 1/2 s'Hs, and s'Hs is at least the sum of diagonal[j] s[j]^2.
        That leaves one parabola for each variable.
        """
        value, slopes = self.tangent(place)
        for j, t in enumerate(_exact(place)):
            slope, bend = slopes[j], self.diagonal[j]
            low, high = (
                Fraction(side) - t if math.isfinite(side) else None
                for side in (self.sides.lower[j], self.sides.upper[j])
            )
            if bend > 0:
                step = -slope / bend
                step = step if low is None else max(step, low)
                steps = [step if high is None else min(step, high)]
            else:
                ends = [low, high] if bend else [low] if slope > 0 else [high] if slope else []
                steps = [end for end in ends if end is not None]
                if steps != ends:
                    raise MissingBoundError(j)
            change = min((step * (slope + bend * step / 2) for step in steps), default=Fraction())
            value += Fraction(math.floor(change * _GRID), _GRID) if bend > 0 else change
        return value


def round_down(number: Fraction) -> float:
    """The greatest double that is not above the number."""
    try:
        nearest = float(number)
    except OverflowError:
        nearest = math.inf if number > 0 else -math.inf
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def _exact(vector: Array) -> list[Fraction]:
    return [Fraction(entry) for entry in vector.tolist()]


def _dot(first: Sequence[Fraction], second: Sequence[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(first, second, strict=True) if a and b), Fraction())


def _entries(matrix: Matrix) -> Iterator[tuple[int, int, float]]:
    """The nonzeros, each with its row and column. A vector is one row."""
    rows = matrix if isinstance(matrix, SparseMatrix) else to_sparse(np.atleast_2d(matrix))
    return zip(rows.row_indices().tolist(), rows.indices.tolist(), rows.data.tolist(), strict=True)
