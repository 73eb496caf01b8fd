"""A cone program, b - Ax in K, as a `Problem`, and a result's multipliers as one dual vector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import INFINITE_SIDE, Array
from kelley._constraints import Cone
from kelley._nonsymmetric_cone import NonsymmetricCone
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._sparse import SparseMatrix

# Where u, v and w stand among the rows of an exponential cone, which come as (w, u, v).
_EXPONENTIAL_ORDER = np.array([1, 2, 0])
_LARGEST_MEANT_SIDE = 1e30


class ConeProgram:
    """K is a product, in this order: zeros, nonnegatives, second-order cones with their heads
    first, exponential cones, power cones. `A` is in compressed rows. `rest` goes to `Problem`.
    """

    def __init__(
        self,
        A: Any,
        b: Array,
        zeros: int,
        nonnegatives: int,
        second_order: Sequence[int],
        exponentials: int,
        exponents: Sequence[float],
        **rest: Any,
    ) -> None:
        self._row_count = len(b)
        self._cone_data = A, b
        self._cones: list[tuple[NDArray[np.intp], Cone | NonsymmetricCone]] = []
        first = linear = zeros + nonnegatives
        for size in second_order:
            rows = first + np.arange(size)
            tail, head = _negated_rows(A, rows[1:]), _negated_rows(A, rows[:1])
            self._cones.append((rows, Cone(tail, b[rows[1:]], head, b[first])))
            first += size
        for exponent in [*[None] * exponentials, *map(float, exponents)]:
            rows = first + (_EXPONENTIAL_ORDER if exponent is None else np.arange(3))
            self._cones.append((rows, NonsymmetricCone(_negated_rows(A, rows), b[rows], exponent)))
            first += 3
        self._row_factors = _factors_for_large_sides(b, linear)
        rows, sides = A[:linear], b[:linear] * self._row_factors
        rows.data = rows.data * np.repeat(self._row_factors, np.diff(rows.indptr))
        self.problem = Problem(
            A=rows,
            row_lower=np.concatenate([sides[:zeros], np.full(nonnegatives, -np.inf)]),
            row_upper=sides,
            constraints=[cone for _, cone in self._cones],
            **rest,
        )

    def into_domains(self, x: Array) -> Array:
        """x, with zero for each variable that a cone alone keeps from being negative, if it used
        the tolerance to be so. The atom behind that cone, such as a root, has no value there.
        """
        A, b = self._cone_data
        heads, sizes = (
            np.array([(rows.min(), len(rows)) for rows, _ in self._cones]).reshape(-1, 2).T
        )
        is_second_order = np.array([isinstance(cone, Cone) for _, cone in self._cones], dtype=bool)
        if not len(heads) or x.min() >= 0:
            return x
        # CVXPY writes a rotated cone with its factors' sum first, and their difference next.
        first = heads[is_second_order & (sizes > 1)]
        others = np.array(
            [rows[:2] for rows, cone in self._cones if not isinstance(cone, Cone)], dtype=np.intp
        ).ravel()
        x = x.copy()
        for rows, sides in (
            (A[first] + A[first + 1], b[first] + b[first + 1]),
            (A[first] - A[first + 1], b[first] - b[first + 1]),
            (A[others], b[others]),
        ):
            entries = rows.indptr[:-1][(np.diff(rows.indptr) == 1) & (sides == 0)]
            signed = rows.indices[entries[rows.data[entries] < 0]]
            x[signed] = np.maximum(x[signed], 0.0)
        return x

    def dual_vector(self, result: Result) -> Array | None:
        """z in the dual of K, such that A'z cancels the objective's gradient but for the bounds.

        If the problem is infeasible, A'z vanishes and b'z < 0. None if there are no multipliers.
        """
        linear = self.problem.A.shape[0]
        if result.status == Status.INFEASIBLE and result.certificate is not None:
            multipliers = result.certificate
        elif result.row_duals is not None and result.constraint_duals is not None:
            multipliers = np.concatenate([result.row_duals, result.constraint_duals])
        else:
            return None
        z = np.zeros(self._row_count)
        z[:linear] -= multipliers[:linear] * self._row_factors
        # A cone's dual is the weighted sum of its cuts; one that lists none is cut at the point.
        cuts = [cut for cut in result._tangents if cut[0] >= 0]
        for i in set(np.flatnonzero(multipliers[linear:]).tolist()) - {cut[0] for cut in cuts}:
            if result.x is None:
                return None
            cuts.append((i, -multipliers[linear + i], self._cones[i][1]._anchor_at(result.x)))
        for i, weight, anchor in cuts:
            rows, cone = self._cones[i]
            z[rows] += weight * (np.append(1.0, -anchor) if isinstance(cone, Cone) else anchor)
        return z


def _factors_for_large_sides(b: Array, linear: int) -> Array:
    """Powers of two that bring the linear rows' sides below what `Problem` takes for infinity.

    The square of 1e10 is such a side, and is meant. Without cones there are no squares, and a side
    of 1e20 is still a way to write that there is none.
    """
    sides = np.abs(b[:linear])
    is_large = (sides >= INFINITE_SIDE) & (sides < _LARGEST_MEANT_SIDE) & (len(b) > linear)
    return np.ldexp(1.0, -np.frexp(np.where(is_large, sides / INFINITE_SIDE, 0.0))[1])


def _negated_rows(A: Any, rows: NDArray[np.intp]) -> SparseMatrix:
    """Many times faster than SciPy's indexing, which matters with thousands of small cones."""
    counts = A.indptr[rows + 1] - A.indptr[rows]
    starts = np.append(0, np.cumsum(counts))
    entries = np.repeat(A.indptr[rows] - starts[:-1], counts) + np.arange(starts[-1])
    return SparseMatrix(starts, A.indices[entries], -A.data[entries], A.shape[1])
