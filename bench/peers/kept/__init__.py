"""Peers that set up once, for a batch whose members share their matrices.

Each module has `set_up(run)`, which returns None if its solver cannot take the batch, and else a
function that solves all of the members and returns their points. Only that function is timed, and
the solver keeps its workspace and its warm start from one member to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

import kelley
from kelley._sparse import to_sparse

Solve = Callable[[], list[np.ndarray]]


def _to_scipy(matrix) -> sparse.csr_matrix:
    rows = to_sparse(matrix)
    return sparse.csr_matrix((rows.data, rows.indices, rows.indptr), rows.shape)


@dataclass
class ConicRun:
    """b - Ax lies in zeros, then in nonnegatives, then in second-order cones."""

    A: sparse.csc_matrix
    b: np.ndarray  # a row for each member
    zeros: int
    nonnegatives: int
    cones: list[int]


class Run:
    """The first members of a batch, with a row for each in the vectors. Which sides are finite, and
    which are equal, is the same in all of them.
    """

    def __init__(self, batch: kelley.Batch, count: int) -> None:
        self.count, self.n = count, batch.c.shape[-1]
        self.Q = None if batch.Q is None else _to_scipy(batch.Q)
        self.P = (
            sparse.csc_matrix((self.n, self.n))
            if self.Q is None
            else sparse.triu(self.Q, format="csc")
        )
        self.A, self.cones = _to_scipy(batch.A), batch.constraints
        self.varying = set()
        for name in ("c", "row_lower", "row_upper", "lower", "upper"):
            array = getattr(batch, name)
            self.varying |= {name} if array.ndim == 2 and np.any(array != array[0]) else set()
            setattr(
                self, name, np.broadcast_to(array, (len(batch), array.shape[-1]))[:count].copy()
            )
        self.has_varying_sides = bool(self.varying - {"c"})

    def each(self, array: np.ndarray, varies: bool) -> list[np.ndarray | None]:
        """What each member has to be told."""
        return list(np.ascontiguousarray(array)) if varies else [None] * self.count

    def conic(self) -> ConicRun:
        rows = sparse.vstack([self.A, sparse.eye(self.n)], format="csr")
        lower, upper = np.c_[self.row_lower, self.lower], np.c_[self.row_upper, self.upper]
        equal = (lower == upper).all(axis=0)
        above, below = np.isfinite(upper[0]) & ~equal, np.isfinite(lower[0]) & ~equal
        blocks = [rows[equal], rows[above], -rows[below]]
        sides = [upper[:, equal], upper[:, above], -lower[:, below]]
        for cone in self.cones:
            blocks.append(-sparse.vstack([sparse.csr_matrix(cone.a), _to_scipy(cone.F)]))
            shift = np.zeros(cone.F.shape[0]) if cone.g is None else cone.g
            sides.append(np.tile(np.r_[cone.b, shift], (self.count, 1)))
        sizes = [block.shape[0] for block in blocks]
        A = sparse.vstack(blocks, format="csc")
        return ConicRun(A, np.hstack(sides), sizes[0], sizes[1] + sizes[2], sizes[3:])
