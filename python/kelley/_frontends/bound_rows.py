"""The rows x <= b and -x <= b of a cone program as bounds, and the way back for their duals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse  # type: ignore[import-untyped, unused-ignore]

from kelley._arrays import Array, as_compressed
from kelley._core.cones import split_bound_rows
from kelley._result import Result, Status

_EMPTY = sparse.csr_array((1, 1))


class BoundRows:
    """Splits b - Ax in K, laid out as for `ConeProgram`, into the bounds `lower` and `upper`, and
    the rows `A` and `b` that remain. Of those, `nonnegatives` are inequalities. Rows on the
    `unbounded` variables remain.
    """

    def __init__(
        self, A: Any, b: Array, zeros: int, nonnegatives: int, unbounded: Sequence[int] = ()
    ) -> None:
        parts = split_bound_rows(
            as_compressed("A", A), b, zeros, zeros + nonnegatives, list(unbounded)
        )
        self.lower, self.upper, rows, self.b, self._kept = parts[:5]
        self.A = _to_scipy(*rows)
        self.nonnegatives = nonnegatives - (len(b) - len(self.b))
        self._row_count = len(b)
        self._tight = parts[5:]

    def dual_vector(self, kept: Array | None, result: Result) -> Array | None:
        """The duals of all rows, given those of the rows that remain."""
        if kept is None:
            return None
        # A certificate leaves to the bounds whatever its rows do not cancel.
        bound_duals = kept @ self.A if result.status == Status.INFEASIBLE else result.bound_duals
        if bound_duals is None:
            return None
        rows, columns, signs = self._tight
        z = np.zeros(self._row_count)
        z[self._kept] = kept
        z[rows] = np.maximum(-signs * bound_duals[columns], 0.0)
        return z


def _to_scipy(indptr: Any, indices: Any, data: Array, columns: int) -> Any:
    """SciPy's constructor checks the arrays for as long as a small solve takes. So it is used only
    if filling in a copy of an empty matrix fails.
    """
    shape = (len(indptr) - 1, columns)
    matrix = object.__new__(sparse.csr_array)
    vars(matrix).update(vars(_EMPTY), data=data, indices=indices, indptr=indptr, _shape=shape)
    is_whole = matrix.shape == shape and matrix.data is data
    return matrix if is_whole else sparse.csr_array((data, indices, indptr), shape=shape)
