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
from kelley._core.logic import name_of_logic
from kelley._problem import Problem
from kelley._sparse import SparseMatrix, to_sparse

_STEPS = (1, 2, 1000)  # how far beyond its bound a variable is tried


class Products:
    def __init__(self, members: Members) -> None:
        self._problem = problem = members.problem
        # For each such constraint, the binaries in its Q.
        self.binaries: dict[int, Indices] = {}
        if not name_of_logic(problem._model):
            return
        is_binary = problem.integer & _has_two_values(problem.lower, problem.upper)
        domain = {"lower": problem.lower, "upper": problem.upper, "integer": problem.integer}
        for i, g in enumerate(problem.constraints):
            if not isinstance(g, Quadratic) or not is_binary[members.variables_of(i)].any():
                continue
            if name_of_logic(Problem(problem.c, constraints=[g], **domain)._model):
                Q = to_sparse(g.Q)
                variables = np.union1d(Q.row_indices(), Q.indices)
                self.binaries[i] = variables[is_binary[variables]]

    def freed(self, parts: Parts, lower: Array, upper: Array) -> Indices:
        """The binaries of these constraints that are no longer binary within these bounds."""
        used = [self.binaries[i] for i in self.binaries.keys() & parts.constraints.tolist()]
        variables = np.unique(np.concatenate([np.empty(0, np.intp), *used]))
        return variables[~_has_two_values(lower[variables], upper[variables])]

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


def _has_two_values(lower: Array, upper: Array) -> NDArray[np.bool_]:
    """As in model/binary_products.cpp."""
    return (lower > -1) & (upper < 2)


def _fix(g: Quadratic, j: int, value: int) -> Quadratic:
    """Each product x[j] x[k] becomes value * x[k], and x[j] x[j] becomes value * x[j]."""
    Q = to_sparse(g.Q)
    rows, columns = Q.row_indices(), Q.indices
    has_j = (rows == j) | (columns == j)
    others = (rows + columns - j)[has_j]
    a = dense_vector(g.a, Q.shape[0]) + np.bincount(others, value * Q.data[has_j] / 2, Q.shape[0])
    rest = SparseMatrix.from_triplets(rows[~has_j], columns[~has_j], Q.data[~has_j], Q.shape)
    return Quadratic(rest, a, g.b)
