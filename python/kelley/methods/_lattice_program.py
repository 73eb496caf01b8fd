"""Gomory's method in exact arithmetic, on the lexicographically least point of a polyhedron.

No tolerance appears here: every row is exactly valid for the lattice points that it speaks of.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from operator import mul
from typing import NamedTuple

# A Gomory cut with longer coefficients than the first is rounded to the second, in bits. Without
# that the length of mixed-integer cuts doubles with each one.
_LONGEST_CUT = 48
_ROUNDED_CUT = 24
# Of the rows that may be dropped, this many for each variable are kept while they are slack.
_SLACK_ROWS_PER_VARIABLE = 8


class Row(NamedTuple):
    """coefficients'v <= side."""

    coefficients: tuple[int, ...]
    side: int


class LatticeProgram:
    """The least point, in lexicographic order, within bounds and rows. The first variables are to
    be integers. Each variable has a lower bound, and may lack an upper one.

    The vertex is `_vertex / _denominator`. It lies on the rows `_tight`, and a unit of slack in the
    j-th of them moves it by `_edges[j] / _denominator`. Invariant: the first nonzero entry of each
    edge is positive, so the vertex only rises, and the dual simplex method cannot cycle.
    """

    def __init__(self, lower: Sequence[int], upper: Sequence[int | None], integers: int) -> None:
        self._lower, self._upper, self._integers = lower, upper, integers
        self._edges = [[int(i == j) for i in range(len(lower))] for j in range(len(lower))]
        self._vertex = list(lower)
        self._denominator = 1
        self._tight = [
            Row(tuple(-entry for entry in edge), -low)
            for edge, low in zip(self._edges, lower, strict=True)
        ]
        self._rows = self._tight + [
            Row(tuple(edge), high)
            for edge, high in zip(self._edges, upper, strict=True)
            if high is not None
        ]
        self._cuts: list[Row] = []
        self.pivot_count = 0

    def vertex(self) -> list[Fraction]:
        return [Fraction(entry, self._denominator) for entry in self._vertex]

    def first_fractional(self) -> int | None:
        return next((k for k in range(self._integers) if self._vertex[k] % self._denominator), None)

    def removes_vertex(self, row: Row) -> bool:
        return self._slack(row) < 0

    def add_row(self, row: Row) -> None:
        self._rows.append(row)

    def add_cut(self, row: Row) -> None:
        """A cut may be dropped once it is slack. The vertex does not fall back when it is."""
        self._cuts.append(row)

    def solve(self, should_stop: Callable[[], object]) -> bool | None:
        """Whether any point is left, or None if told to stop."""
        while not should_stop():
            row = next(filter(self.removes_vertex, reversed(self._rows + self._cuts)), None)
            if row is None:
                kept = _SLACK_ROWS_PER_VARIABLE * len(self._vertex)
                old = [cut for cut in self._cuts[:-kept] if cut in self._tight]
                self._cuts[:-kept] = old
                return True
            if not (has_moved := self._pivot(row, should_stop)):
                return has_moved
        return None

    def _slack(self, row: Row) -> int:
        return row.side * self._denominator - sum(map(mul, row.coefficients, self._vertex))

    def _pivot(self, row: Row, should_stop: Callable[[], object]) -> bool | None:
        """Follows the least edge that leads to the row, if there is one. Returns None, with nothing
        changed, if told to stop. Each division is exact (Bareiss).
        """
        rates = [-sum(map(mul, row.coefficients, edge)) for edge in self._edges]
        best = None
        for j, rate in enumerate(rates):
            if rate > 0 and (
                best is None or _precedes(self._edges[j], rate, self._edges[best], rates[best])
            ):
                best = j
        if best is None:
            return False
        way, pivot, last = self._edges[best], rates[best], self._denominator

        def moved(vector: list[int], rate: int) -> list[int]:
            return [(v * pivot - w * rate) // last for v, w in zip(vector, way, strict=True)]

        edges = []
        for edge, rate in zip(self._edges, rates, strict=True):
            if should_stop():
                return None
            edges.append(moved(edge, rate))
        self._vertex, self._edges = moved(self._vertex, self._slack(row)), edges
        self._edges[best], self._tight[best], self._denominator = way, row, pivot
        self.pivot_count += 1
        return True

    def gomory_cuts(self, k: int) -> list[Row]:
        """Cuts that remove the vertex, whose first fractional variable is k.

        They lift the first k + 1 entries, lexicographically, to the next whole numbers at least.
        That is why the method ends in a bounded set.
        """
        whole = self._denominator
        part = self._vertex[k] % whole
        # The variable is  vertex[k] + the sum of steps[j] * slack[j],  over `whole`.
        steps = [edge[k] for edge in self._edges]
        is_integral = [self._is_integral(row) for row in self._tight]
        if all(integral or not step for step, integral in zip(steps, is_integral, strict=True)):
            weights, least = [step % whole for step in steps], whole - part
        else:
            steps = [
                (step + part) % whole - part if integral else step
                for step, integral in zip(steps, is_integral, strict=True)
            ]
            weights = [max(step * part, -step * (whole - part)) for step in steps]
            least = part * (whole - part)
        # The cut is: the sum of weights[j] * slack[j] >= least.
        columns = zip(*(row.coefficients for row in self._tight), strict=True)
        side = sum(map(mul, weights, (row.side for row in self._tight))) - least
        cut = self._reduced([sum(map(mul, weights, column)) for column in columns], side)
        excess = max(map(abs, cut.coefficients)).bit_length() - _LONGEST_CUT
        if excess <= 0:
            return [cut]
        scale = Fraction(1, 2 ** (excess + _LONGEST_CUT - _ROUNDED_CUT))
        return [self.lexicographic_cut(k), self.rounded(cut.coefficients, cut.side, scale)]

    def lexicographic_cut(self, k: int) -> Row:
        """Removes just the lattice points whose first k + 1 entries do not come after the vertex's.

        The vertex's first k entries must be whole. A rise of one in any of them outweighs all that
        the later ones can fall.
        """
        target = [entry // self._denominator for entry in self._vertex[: k + 1]]
        target[k] += 1
        weights = [0] * len(self._vertex)
        fall = 0
        for j in range(k, -1, -1):
            weights[j] = max(fall, 1)
            fall += weights[j] * (target[j] - self._lower[j])
        return Row(tuple(-weight for weight in weights), -sum(map(mul, weights, target)))

    def rounded(
        self, coefficients: Sequence[Fraction | int], side: Fraction | int, scale: Fraction
    ) -> Row:
        """A row in whole numbers that holds wherever, within the bounds, the given one does.

        This is Kelley's inequality (2), with its margin on the side that loosens the row.
        """
        whole = []
        side = scale * side
        for entry, low, high in zip(coefficients, self._lower, self._upper, strict=True):
            exact = scale * entry
            whole.append(math.floor(exact) if high is None else round(exact))
            error = whole[-1] - exact
            side += error * (low if error <= 0 or high is None else high)
        return self._reduced(whole, math.ceil(side) if any(whole[self._integers :]) else side // 1)

    def _is_integral(self, row: Row) -> bool:
        """Whether the slack is a whole number at every lattice point."""
        return not any(row.coefficients[self._integers :])

    def _reduced(self, coefficients: list[int], side: int) -> Row:
        is_mixed = any(coefficients[self._integers :])
        divisor = math.gcd(*coefficients, side if is_mixed else 0) or 1
        return Row(tuple(entry // divisor for entry in coefficients), side // divisor)


def _precedes(first: list[int], first_rate: int, second: list[int], second_rate: int) -> bool:
    for left, right in zip(first, second, strict=True):
        if difference := left * second_rate - right * first_rate:
            return difference < 0
    return False
