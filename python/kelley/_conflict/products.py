"""Quadratics that are convex only because some of their variables are binary.

Without a binary's bound such a constraint has no convex form, so no solve can prove the rest
infeasible. Fixing that variable makes its products linear, which can still prove it feasible.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._conflict.members import Indices, Members, Parts
from kelley._constraints import Constraint, Quadratic, dense_vector
from kelley._core.logic import binaries_in_products
from kelley._sparse import SparseMatrix, to_sparse

_STEPS = (1, 2, 1000)  # how far beyond its bound a variable is tried


class Products:
    def __init__(self, members: Members) -> None:
        self._problem = members.problem
        self.binaries = binaries_in_products(self._problem._model)  # by constraint

    def freed(self, parts: Parts, lower: Array, upper: Array) -> Indices:
        """The binaries of these constraints that have lost a bound."""
        used = [self.binaries[i] for i in self.binaries.keys() & parts.constraints.tolist()]
        variables: Indices = np.unique(np.concatenate([np.empty(0, np.intp), *used]))
        is_freed: NDArray[np.bool_] = np.isinf(lower[variables]) | np.isinf(upper[variables])
        return variables[is_freed]

    def values_to_try(self, j: int, lower: float, upper: float) -> list[int]:
        """Some that lie within these bounds, but not within the problem's own."""
        least, most = math.ceil(self._problem.lower[j]), math.floor(self._problem.upper[j])
        values = [value for step in _STEPS for value in (least - step, most + step)]
        return [value for value in values if lower <= value <= upper]

    def substitute(self, parts: Parts, j: int, value: int) -> list[Constraint]:
        """These constraints, with x[j] = value in their products."""
        given = self._problem.constraints
        return [
            _fix(g, j, value) if isinstance(g := given[i], Quadratic) and i in self.binaries else g
            for i in parts.constraints.tolist()
        ]


def _fix(g: Quadratic, j: int, value: int) -> Quadratic:
    """Each product x[j] x[k] becomes value * x[k], and x[j] x[j] becomes value * x[j]."""
    Q = to_sparse(g.Q)
    rows, columns = Q.row_indices(), Q.indices
    has_j = (rows == j) | (columns == j)
    others = (rows + columns - j)[has_j]
    a = dense_vector(g.a, Q.shape[0]) + np.bincount(others, value * Q.data[has_j] / 2, Q.shape[0])
    rest = SparseMatrix.from_triplets(rows[~has_j], columns[~has_j], Q.data[~has_j], Q.shape)
    return Quadratic(rest, a, g.b)
