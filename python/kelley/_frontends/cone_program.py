"""A cone program, b - Ax in K, as a `Problem`, and a result's multipliers as one dual vector."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from kelley._arrays import Array, as_compressed
from kelley._constraints import Constraint
from kelley._core.cones import cone_duals, raise_into_cones, split_cone_program
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._second_order_cones import SecondOrderCones
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix
from kelley._tangents import Tangents


class ConeProgram:
    """K is a product, in this order: zeros, nonnegatives, second-order cones with their heads
    first, semidefinite cones of these `orders` with a row for each entry, exponential cones, power
    cones. `A` is sparse. `rest` goes to `Problem`.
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
        orders: Sequence[int] = (),
        **rest: Any,
    ) -> None:
        heads = list(itertools.accumulate(second_order, initial=0))
        linear = zeros + nonnegatives
        corners = list(itertools.accumulate((k * k for k in orders), initial=0))
        squares = linear + heads[-1]
        triples = squares + corners[-1]
        powers = triples + 3 * exponentials
        ends = (zeros, linear, squares, triples, powers, powers + 3 * len(exponents))
        rows, row_lower, row_upper, self._row_factors, norms, matrices, logarithms, means = (
            split_cone_program(as_compressed("A", A), b, ends)
        )
        adopt = SparseMatrix._of_frozen
        cones: list[Constraint] = []
        if norms:
            cones.append(SecondOrderCones(adopt(*norms), b[linear:squares], heads))
        for k, (first, end) in zip(orders, itertools.pairwise(corners), strict=True):
            F0 = b[squares + first : squares + end].reshape(k, k)
            cones.append(Semidefinite(F0, adopt(*matrices).take_rows(slice(first, end))))
        if logarithms:
            cones.append(ExponentialCone(adopt(*logarithms), b[triples:powers]))
        if means:
            cones.append(PowerCone(adopt(*means), b[powers:], alpha=exponents))
        self.problem = Problem(
            A=adopt(*rows), row_lower=row_lower, row_upper=row_upper, constraints=cones, **rest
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
