"""A problem in floating point, seen as a program in whole numbers."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kelley._arrays import Array
from kelley._problem import Problem
from kelley._sparse import to_dense
from kelley.methods._driver import Run
from kelley.methods._lattice_program import LatticeProgram, Row
from kelley.methods._relaxations import Box

# An inequality that was worked out in floating point is loosened by this fraction of its terms.
_ROUNDING = 1e-12
# A row keeps _ROW_DIGITS decimal places of its smallest entry. A cut keeps at most MAX_DIGITS of
# its largest.
_ROW_DIGITS = 6
MAX_DIGITS = 15
# Gomory's method may search each value of the objective in turn. So one with whole coefficients is
# counted exactly only if they are at most this many times their common divisor.
_MAX_EXACT_STEPS = 100
# For any other objective, the loss from rounding the relaxation's optimum is divided into this
# many steps. A step is at least _MIN_STEP times the bound.
_COARSE_STEPS = 4
_MIN_STEP = 1e-3
# One search covers this many steps, unless a feasible point tells how many are needed.
_STEPS_A_SEARCH = 16


class Steps(NamedTuple):
    """Gomory's method needs an objective in whole numbers: z = floor((f - base) / size).

    A search covers 0 <= z < number. With a size of zero it ignores the objective.
    """

    base: float
    size: float
    is_exact: bool  # nothing is lost in the floor
    number: int = _STEPS_A_SEARCH

    @property
    def top(self) -> float:
        return self.base + self.number * self.size

    def onward(self, best: float) -> Steps:
        """From where these end up to a value that is known."""
        if self.is_exact:
            return Steps(
                self.top, self.size, is_exact=True, number=math.ceil((best - self.top) / self.size)
            )
        return Steps(self.top, (best - self.top) / _STEPS_A_SEARCH, is_exact=False)

    @classmethod
    def choose(cls, run: Run, x: Array, bound: float) -> Steps:
        """From the relaxation's optimum and bound."""
        cost, offset, integer = run.model.cost, run.model.offset, run.problem.integer
        if run.problem._nonlinear_objective is None and not (
            cost[~integer].any() or (cost % 1).any()
        ):
            size = float(math.gcd(*map(int, cost)) or 1)
            if np.abs(cost).max() <= _MAX_EXACT_STEPS * size:
                doubt = run.options.feasibility * (np.abs(cost).sum() + abs(bound))
                base = offset + size * math.ceil((bound - doubt - offset) / size)
                return cls(base, size, is_exact=True)
        rounded = run.evaluate(run.within_bounds(np.where(integer, np.round(x), x))).objective
        loss = abs(rounded - bound) if math.isfinite(rounded) else 0.0
        size = max((loss + np.abs(cost).mean()) / _COARSE_STEPS, _MIN_STEP * abs(bound))
        return cls(bound, float(size) or 1.0, is_exact=False)


class Lattice:
    """The program's variables are z, then the integer variables, then the others."""

    def __init__(self, run: Run, box: Box, steps: Steps, digits: int) -> None:
        self._run, self._steps, self._digits = run, steps, digits
        integer = run.problem.integer
        self._order = np.argsort(~integer, kind="stable")
        self._integers = 1 + int(integer.sum())
        lower = np.where(integer, np.ceil(box.lower), np.floor(box.lower))
        upper = np.where(integer, np.floor(box.upper), np.ceil(box.upper))
        self._program = LatticeProgram(
            [0, *map(int, lower[self._order])],
            [
                steps.number - 1,
                *(int(high) if high < math.inf else None for high in upper[self._order]),
            ],
            self._integers,
        )
        self._vertex: list[Fraction] = []
        units = np.eye(len(lower))
        inner = (lower < box.lower) | (upper > box.upper)
        self._add_rows(units[inner], box.lower[inner], box.upper[inner])
        if steps.is_exact:
            row = self._exact(run.model.cost / steps.size, -1.0)
            side = round((steps.base - run.model.offset) / steps.size)
            self._program.add_row(self._program.rounded(row, side, Fraction(1)))

    def add_rows_of(self, problem: Problem, first: int = 0) -> None:
        parts = (to_dense(problem.A), problem._model.row_lower, problem._model.row_upper)
        self._add_rows(*(part[first:] for part in parts))

    def _add_rows(self, rows: Array, lower: Array, upper: Array) -> None:
        """At a limit some are left out, and `solve` then stops at once."""
        for row, low, high in zip(rows, lower, upper, strict=True):
            if self._run.stop_reason():
                return
            sizes = np.abs(row[row != 0])
            smallest = max(sizes.min(), _ROUNDING * sizes.max()) if sizes.size else 1.0
            for sign, side in ((1.0, high), (-1.0, -low)):
                if side < math.inf:
                    exact, scale = self._exact(sign * row), _scale(smallest, _ROW_DIGITS)
                    right = _decimal(side)
                    if any((scale * entry).denominator > 1 for entry in (*exact, right)):
                        right += _decimal(_ROUNDING * (abs(side) + sizes.sum()))
                    self._program.add_row(self._program.rounded(exact, right, scale))

    def solve(self) -> bool | None:
        """Whether any point is left, or None at a limit."""
        before = self._program.pivot_count
        has_point = self._program.solve(self._run.stop_reason)
        self._run.stats.pivots += self._program.pivot_count - before
        self._vertex = self._program.vertex()
        return has_point

    def bound(self) -> float:
        return self._steps.base + self._steps.size * math.ceil(self._vertex[0])

    def x(self) -> Array:
        x = np.empty(len(self._order))
        x[self._order] = [float(entry) for entry in self._vertex[1:]]
        return self._run.within_bounds(x)

    def cut_fraction(self) -> bool:
        """Makes Gomory's cut, unless the vertex is a lattice point."""
        if (k := self._program.first_fractional()) is None:
            return False
        for row in self._program.gomory_cuts(k):
            self._add(row)
        return True

    def cut_integers(self) -> None:
        """Removes the vertex's choice of the integers, whatever the other variables are."""
        self._add(self._program.lexicographic_cut(self._integers - 1))

    def cut_objective(self, gradient: Array, constant: float, cutoff: float) -> bool:
        """Ties z to a minorant of the objective, and keeps that below the cutoff."""
        base, size, is_exact, _ = self._steps
        if is_exact or size == 0:
            return False
        removals = [self.cut(gradient, base + size - constant, -size, abs(constant) + abs(base))]
        if cutoff < math.inf:
            removals.append(self.cut(gradient, cutoff - constant, 0.0, abs(constant)))
        return any(removals)

    def cut(self, gradient: Array, side: float, z_entry: float = 0.0, terms: float = 0.0) -> bool:
        """Adds  gradient'x + z_entry z <= side,  in whose side `terms` may have cancelled.

        It gets the fewest digits at which it keeps half of its depth. Returns whether it removes
        the vertex.
        """
        terms += abs(side) + np.abs(gradient) @ (1 + np.abs(self.x()))
        if not math.isfinite(terms):
            return False
        exact, right = self._exact(gradient, z_entry), _decimal(side + _ROUNDING * terms)
        depth = self._activity(exact) - right
        largest = max(np.abs(gradient).max(), abs(z_entry)) or 1.0
        for digits in range(self._digits, MAX_DIGITS + 1) if depth > 0 else [_ROW_DIGITS]:
            scale = _scale(largest, digits)
            if depth <= 0 or self._program.removes_vertex(
                self._program.rounded(exact, right + depth / 2, scale)
            ):
                break
        row = self._program.rounded(exact, right, scale)
        self._add(row)
        return self._program.removes_vertex(row)

    def _add(self, row: Row) -> None:
        self._program.add_cut(row)
        self._run.stats.cuts += 1

    def _exact(self, coefficients: Array, z_entry: float = 0.0) -> list[Fraction]:
        return [_decimal(entry) for entry in (z_entry, *coefficients[self._order])]

    def _activity(self, coefficients: list[Fraction]) -> Fraction:
        return sum((a * v for a, v in zip(coefficients, self._vertex, strict=True)), Fraction())


def has_row_without_multiple(run: Run) -> bool:
    """Whether the sides of a row of integer variables admit no multiple of its common divisor."""
    problem, room = run.problem, _decimal(run.options.feasibility)
    for row, low, high in zip(
        to_dense(problem.A), run.model.row_lower, run.model.row_upper, strict=True
    ):
        if (
            row.any()
            and not (row[~problem.integer].any() or (row % 1).any())
            and high - low < math.inf
        ):
            divisor = math.gcd(*map(int, row))
            if (_decimal(high) + room) // divisor * divisor < _decimal(low) - room:
                return True
    return False


def _decimal(number: float) -> Fraction:
    """The shortest decimal that rounds to the number: 0.1 is a tenth."""
    return Fraction(repr(float(number)))


def _scale(size: float, digits: int) -> Fraction:
    return Fraction(10) ** (digits - math.floor(math.log10(size)))
