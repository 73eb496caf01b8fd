"""A cone program, b - Ax in K, as a `Problem`, and a result's multipliers as one dual vector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from kelley._arrays import INFINITE_SIDE, Array, copy_matrix
from kelley._constraints import Constraint
from kelley._core.cones import cone_duals, raise_into_cones
from kelley._errors import ProblemError
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._second_order_cones import SecondOrderCones
from kelley._sparse import SparseMatrix, to_sparse
from kelley._tangents import Tangents

_LARGEST_MEANT_SIDE = 1e30


class ConeProgram:
    """K is a product, in this order: zeros, nonnegatives, second-order cones with their heads
    first, exponential cones, power cones. `A` is sparse. `rest` goes to `Problem`.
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
        A, linear = to_sparse(copy_matrix("A", A)), zeros + nonnegatives
        end = linear
        cones: list[Constraint] = []

        def next_rows(count: int) -> tuple[SparseMatrix, Array]:
            nonlocal end
            rows, end = slice(end, end + count), end + count
            return A.take_rows(rows, negated=True), b[rows]

        if len(second_order):
            heads = np.cumsum([0, *second_order])
            cones.append(SecondOrderCones(*next_rows(int(heads[-1])), heads))
        if exponentials:
            cones.append(ExponentialCone(*next_rows(3 * exponentials)))
        if len(exponents):
            cones.append(PowerCone(*next_rows(3 * len(exponents)), alpha=exponents))
        if not end == len(b) == A.shape[0]:
            raise ProblemError(f"the cones have {end} rows, but A has {A.shape[0]} and b {len(b)}")

        rows, sides = A.take_rows(slice(linear)), b[:linear]
        self._row_factors = _factors_for_large_sides(sides) if cones else None
        if self._row_factors is not None:
            values = rows.data * self._row_factors[rows.row_indices()]
            rows = SparseMatrix(rows.indptr, rows.indices, values, rows.shape[1])
            sides = sides * self._row_factors
        row_lower = np.array(sides, dtype=np.float64)
        row_lower[zeros:] = -np.inf
        self.problem = Problem(
            A=rows, row_lower=row_lower, row_upper=sides, constraints=cones, **rest
        )

    def into_domains(self, x: Array) -> Array:
        """x, with zero for each variable that a cone alone keeps from being negative, if it used
        the tolerance to be so. The atom behind that cone, such as a root, has no value there.
        """
        return raise_into_cones(self.problem._model, x) if self.problem.constraints else x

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
        z = 0.0 - multipliers[:linear]
        if self._row_factors is not None:
            z *= self._row_factors
        if not self.problem.constraints:
            return z
        tangents = Tangents.of(result._tangents).packed
        of_cones = cone_duals(self.problem._model, multipliers[linear:], tangents, result.x)
        return None if of_cones is None else np.concatenate([z, of_cones])


def _factors_for_large_sides(sides: Array) -> Array | None:
    """Powers of two that bring the linear rows' sides below what `Problem` takes for infinity.

    The square of 1e10 is such a side, and is meant. Without cones there are no squares, and a side
    of 1e20 is still a way to write that there is none.
    """
    sizes = np.abs(sides)
    is_large = (sizes >= INFINITE_SIDE) & (sizes < _LARGEST_MEANT_SIDE)
    if not is_large.any():
        return None
    return np.ldexp(1.0, -np.frexp(np.where(is_large, sizes / INFINITE_SIDE, 0.0))[1])
