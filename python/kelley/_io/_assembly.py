"""Builds a `Problem` from the parts that a native reader returns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array, Shapes
from kelley._constraints import Cone, Constraint, Quadratic
from kelley._core.io import Assembly
from kelley._expression import Expression
from kelley._io._logic_parts import build_logic
from kelley._nonsymmetric_cone import ExponentialCone, PowerCone
from kelley._problem import Problem
from kelley._second_order_cones import SecondOrderCones
from kelley._semidefinite import Semidefinite
from kelley._sparse import SparseMatrix


class LocalQuadratic(Quadratic):
    """A `Quadratic` that holds its data over its own variables alone.

    Even an empty n-by-n sparse matrix takes O(n), so `Q` and `a` are built only on request.
    """

    __slots__ = ("_linear", "_matrix", "_support", "_width")

    def __init__(
        self, variables: int, support: NDArray[np.int32], matrix: SparseMatrix, a: Array, b: float
    ) -> None:
        self._width = variables
        self._support = support
        self._matrix = matrix
        self._linear = a
        self.b = np.array(b)
        self.b.setflags(write=False)

    @property
    def Q(self) -> SparseMatrix:  # type: ignore[override]
        rows, columns = self._matrix.row_indices(), self._matrix.indices
        shape = (self._width, self._width)
        return SparseMatrix.from_triplets(
            self._support[rows], self._support[columns], self._matrix.data, shape
        )

    @property
    def a(self) -> SparseMatrix:  # type: ignore[override]
        return _sparse_row(self._width, self._support, self._linear)

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        if variables != self._width:
            shapes.check(f"{name}.Q", self.Q, variables, variables)
        return False, self._support, self._matrix, None, self._linear, self.b

    def _linearize(self, x: Array) -> tuple[float, Array]:
        local = x[self._support]
        product = self._matrix @ local
        gradient = np.zeros(len(x))
        gradient[self._support] = product + self._linear
        return float(local @ (product / 2 + self._linear) - self.b), gradient

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return self._support.astype(np.intp)

    def _member(self, index: int) -> Quadratic:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalQuadratic, (self._width, self._support, self._matrix, self._linear, self.b)


def _sparse_row(variables: int, support: NDArray[np.int32], values: Array) -> SparseMatrix:
    used = values.nonzero()[0]
    return SparseMatrix((0, len(used)), support[used], values[used], variables)


def _stack(kind: str, rows: Any, shift: Array, heads: Any, exponents: Array) -> Constraint:
    F = SparseMatrix.adopt(*rows)
    if kind == "second_order":
        return SecondOrderCones(F, shift, heads)
    return PowerCone(F, shift, alpha=exponents) if kind == "power" else ExponentialCone(F, shift)


def _semidefinite(
    variables: int, support: Any, order: int, rows: Any, constants: Array
) -> Constraint:
    """From the rows of its triangle."""
    starts, indices, values, _ = rows
    steps = np.arange(order, dtype=np.int32)
    larger = np.maximum.outer(steps, steps)
    entries = larger * (larger + 1) // 2 + np.minimum.outer(steps, steps)
    triangle = SparseMatrix(starts, support[indices], values, variables)
    return Semidefinite(constants[entries], triangle.take_rows(entries.ravel()))


def _constraint(variables: int, kind: str, support: Any, *parts: Any) -> Constraint:
    if kind in ("second_order", "exponential", "power"):
        return _stack(kind, support, *parts)
    if kind == "semidefinite":
        return _semidefinite(variables, support, *parts)
    if kind == "expression":
        return Expression(variables, support, *parts)
    if kind == "quadratic":
        return LocalQuadratic(variables, support, SparseMatrix(*parts[0]), *parts[1:])
    (starts, indices, values, _), g, a, b = parts
    F = SparseMatrix(starts, support[indices], values, variables)
    return Cone(F, g, _sparse_row(variables, support, a), b)


def build_problem(parts: Assembly) -> Problem:
    cost, nonlinear = parts.cost, parts.curved_objective
    hessian = SparseMatrix(*parts.hessian)
    variable_names, row_names, constraint_names = parts.take_names()
    return Problem(
        cost,
        Q=_constraint(len(cost), *nonlinear) if nonlinear else hessian if hessian.nnz else None,
        offset=parts.offset,
        maximize=parts.maximize,
        A=SparseMatrix(*parts.rows),
        row_lower=parts.row_lower,
        row_upper=parts.row_upper,
        lower=parts.lower,
        upper=parts.upper,
        integer=parts.integer,
        constraints=[
            *(_constraint(len(cost), *function) for function in parts.constraints),
            *build_logic(parts, len(cost)),
        ],
        variable_names=variable_names or None,
        row_names=row_names or None,
        constraint_names=constraint_names or None,
    )
