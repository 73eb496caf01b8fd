"""The rows x <= b and -x <= b of a cone program as bounds, and the way back for their duals."""

from __future__ import annotations

from typing import Any

import numpy as np

from kelley._arrays import INFINITE_SIDE, Array
from kelley._result import Result, Status


class BoundRows:
    """Splits b - Ax in K, laid out as for `ConeProgram`, into the bounds `lower` and `upper`, and
    the rows `A` and `b` that remain. Of those, `nonnegatives` are inequalities.
    """

    def __init__(self, A: Any, b: Array, zeros: int, nonnegatives: int) -> None:
        A = A.tocsr(copy=True)
        A.sum_duplicates()
        A.eliminate_zeros()
        # Only a coefficient of 1 or -1 gives a bound without rounding.
        rows = zeros + np.flatnonzero(np.diff(A.indptr)[zeros : zeros + nonnegatives] == 1)
        rows = rows[np.abs(A.data[A.indptr[rows]]) == 1]
        # A bound this large would count as none, where a row can be scaled.
        rows = rows[(np.abs(b[rows]) < INFINITE_SIDE) | np.isinf(b[rows])]
        columns, signs = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        sides = (signs > 0).astype(np.intp)
        limits = np.full((2, A.shape[1]), np.inf)  # of -x and of x
        np.minimum.at(limits, (sides, columns), b[rows])
        # Rows that contradict each other stay rows, since crossed bounds have no certificate.
        is_crossed = -limits[0] > limits[1]
        limits[:, is_crossed] = np.inf
        self._is_kept = np.ones(len(b), dtype=bool)
        self._is_kept[rows] = is_crossed[columns]

        self.lower, self.upper = 0.0 - limits[0], limits[1]  # Negation would give -0.0.
        self.A, self.b = A[self._is_kept], b[self._is_kept]
        self.nonnegatives = nonnegatives - (len(b) - len(self.b))
        # A bound's dual goes to the first of the rows that set it.
        tight = np.flatnonzero((b[rows] == limits[sides, columns]) & np.isfinite(b[rows]))
        tight = tight[np.unique(2 * columns[tight] + sides[tight], return_index=True)[1]]
        self._tight = rows[tight], columns[tight], signs[tight]

    def dual_vector(self, kept: Array | None, result: Result) -> Array | None:
        """The duals of all rows, given those of the rows that remain."""
        if kept is None:
            return None
        # A certificate leaves to the bounds whatever its rows do not cancel.
        bound_duals = kept @ self.A if result.status == Status.INFEASIBLE else result.bound_duals
        if bound_duals is None:
            return None
        rows, columns, signs = self._tight
        z = np.zeros(len(self._is_kept))
        z[self._is_kept] = kept
        z[rows] = np.maximum(-signs * bound_duals[columns], 0.0)
        return z
