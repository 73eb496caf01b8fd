"""What the formulas of all cones share: a cut is -z's, for s = Mx + m and z in the dual cone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._sparse import SparseMatrix, concatenate_ranges

Indices = NDArray[np.intp]


class StackedRows(NamedTuple):
    """Cone k has the rows of map @ x + shift from heads[k] to heads[k + 1]."""

    map: SparseMatrix
    shift: Array
    heads: Indices
    exponents: Array  # one for each cone, and zero unless it is a power cone

    @classmethod
    def join(cls, stacks: Sequence[StackedRows]) -> StackedRows:
        if len(stacks) == 1:
            return stacks[0]
        maps, shifts, heads, exponents = zip(*stacks, strict=True)
        sizes = np.concatenate([[0], *map(np.diff, heads)])
        return cls(
            SparseMatrix.vstack(maps),
            np.concatenate(shifts),
            sizes.cumsum(),
            np.concatenate(exponents),
        )


class Cuts(NamedTuple):
    """A list of cuts, of which a cone may have several. Each has an entry for each of its rows."""

    cones: Indices
    rows: Indices  # for each entry, its row of the stack
    owners: Indices  # and its cut

    def total(self, entries: Array) -> Array:
        """The sum over each cut."""
        return np.bincount(self.owners, entries, len(self.cones)).astype(np.float64, copy=False)


class Measures(NamedTuple):
    """An entry for each cone."""

    values: Array
    violations: Array  # what is held to the tolerance
    magnitudes: Array  # of the terms of the violations
    sizes: Array  # of the coefficients


class Formulas(ABC):
    """Anchors are flat arrays with an entry for each row of a cut. Those of a result lack the first
    `unanchored_rows` of them.
    """

    unanchored_rows = 0

    def __init__(self, stack: StackedRows) -> None:
        self.map, self.shift, self.heads = stack.map, stack.shift, stack.heads
        self.row_counts = np.diff(self.heads)
        self.each = self.cuts_of(np.arange(len(self.row_counts)))

    def cuts_of(self, cones: Indices) -> Cuts:
        counts = self.row_counts[cones]
        rows = concatenate_ranges(self.heads[cones], counts)
        return Cuts(cones, rows, np.repeat(np.arange(len(cones)), counts))

    @abstractmethod
    def anchors_at(self, x: Array) -> Array:
        """Of the cut of each cone that is deepest at x."""

    @abstractmethod
    def dual_vectors(self, cuts: Cuts, anchors: Array) -> tuple[Array, Array]:
        """The z that any anchors name, and the size beside which each entry is rounded."""

    @abstractmethod
    def measure(self, x: Array, last_places: float) -> Measures:
        """`last_places` is the fraction of its terms by which a sum may be off."""

    @abstractmethod
    def recede(self, ray: Array, drift: float) -> bool:
        """Whether no function grows along the ray, by more than this fraction of its terms."""

    def combine(
        self, x: Array, cuts: Cuts, anchors: Array, weights: Array
    ) -> tuple[Array, Array, Array]:
        """The value of each cut at x, their weighted gradient, and the magnitudes of its terms."""
        z, sizes = self.dual_vectors(cuts, anchors)
        on_rows, sizes_on_rows = (
            np.bincount(cuts.rows, weights[cuts.owners] * entries, len(self.shift)).astype(
                np.float64
            )
            for entries in (z, sizes)
        )
        return self._values(x, cuts, z), -on_rows @ self.map, sizes_on_rows @ abs(self.map)

    def _values(self, x: Array, cuts: Cuts, z: Array) -> Array:
        return -cuts.total(z * (self.map @ x + self.shift)[cuts.rows])

    def _rates(self, ray: Array, drift: float) -> Array:
        """The rate of each row along the ray, or zero where that is lost in its terms."""
        rates = self.map @ ray
        return np.where(np.abs(rates) <= drift * (abs(self.map) @ np.abs(ray)), 0.0, rates)
