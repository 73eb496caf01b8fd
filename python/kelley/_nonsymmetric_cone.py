"""Exponential and power cones, any number of them in one constraint."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kelley._arrays import Array, MatrixLike, Shapes, copy_array, copy_matrix, member_of
from kelley._cone_formulas import NonsymmetricFormulas, StackedRows
from kelley._constraints import ConicConstraint, dense_vector
from kelley._errors import ProblemError
from kelley._held import Holding
from kelley._sparse import SparseMatrix, to_sparse

# The formulas take the rows of an exponential cone in this order, as in model/cone_stack.hpp.
_EXPONENTIAL_ROWS = np.array([1, 2, 0])


class _ConesOfThree(Holding, ConicConstraint):
    __slots__ = ("F", "g")
    _formulas_type = NonsymmetricFormulas

    def __init__(self, F: MatrixLike, g: ArrayLike | None = None) -> None:
        self.F = copy_matrix("F", F)
        self.g = None if g is None else copy_array("g", g)
        if self.F.ndim not in (2, 3) or self.F.shape[-2] % 3:
            raise ProblemError(
                f"F has shape {self.F.shape}; expected a matrix with three rows for each cone"
            )

    @property
    def _count(self) -> int:
        return int(self.F.shape[-2]) // 3

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        if not name:
            raise ProblemError(f"Q is a {type(self).__name__}; expected a matrix")
        shapes.check(f"{name}.F", self.F, self.F.shape[-2], variables)
        shapes.check(f"{name}.g", self.g, self.F.shape[-2])
        return [self.F, self.g, None, self._native_exponents(name, shapes)]

    def _native_exponents(self, name: str, shapes: Shapes) -> Array | None:
        return None

    def _rows_of(self, cone: int) -> tuple[Any, Array | None]:
        rows = slice(3 * cone, 3 * cone + 3)
        F = self.F[..., rows, :] if isinstance(self.F, np.ndarray) else self.F.take_rows(rows)
        return F, None if self.g is None else self.g[..., rows]

    def _stack_of(self, order: Any, exponents: Any) -> StackedRows:
        heads = 3 * np.arange(self._count + 1)
        rows = (heads[:-1, None] + order).ravel()
        F, g = to_sparse(self.F).take_rows(rows), dense_vector(self.g, len(rows))[rows]
        return StackedRows(F, g, heads, np.full(self._count, exponents))

    def __repr__(self) -> str:
        cones = f"{self._count} cone{'s' * (self._count != 1)}"
        return f"<{type(self).__name__}: {cones} in {self.F.shape[-1]} variables>"


class ExponentialCone(_ConesOfThree):
    """Each three rows (u, v, w) of Fx + g have v exp(u / v) <= w and v > 0, or are a limit of such.

    A problem lists each cone as a constraint of its own, with its own dual. In a `Batch`, each
    array may have a leading batch axis.
    """

    __module__ = "kelley"
    __slots__ = ()

    def _stacked(self) -> StackedRows:
        return self._stack_of(_EXPONENTIAL_ROWS, 0.0)

    def _part(self, index: int) -> ExponentialCone:
        return self if self._count == 1 else ExponentialCone(*self._rows_of(index))

    def _member(self, index: int) -> ExponentialCone:
        return ExponentialCone(member_of(self.F, 2, index), member_of(self.g, 1, index))

    def __reduce__(self) -> tuple[Any, ...]:
        return ExponentialCone, (self.F, self.g)


class PowerCone(_ConesOfThree):
    """Each three rows (u, v, w) of Fx + g have |w| <= u^alpha v^(1 - alpha), with u, v >= 0.

    `alpha` is between 0 and 1: one number for all cones, or one for each. A problem lists each cone
    as a constraint of its own, with its own dual. In a `Batch`, each array may have a leading batch
    axis; `alpha` then has the shape (B, 1) or (B, cones).
    """

    __module__ = "kelley"
    __slots__ = ("alpha",)

    def __init__(self, F: MatrixLike, g: ArrayLike | None = None, *, alpha: ArrayLike) -> None:
        super().__init__(F, g)
        exponents = copy_array("alpha", alpha)
        is_column = exponents.ndim == 1 and is_by_member(len(exponents), self._count)
        self.alpha = exponents[:, None] if is_column else exponents

    def _native_exponents(self, name: str, shapes: Shapes) -> Array:
        if self.alpha.ndim > 1 and not shapes.batched:
            raise ProblemError(
                f"{name}.alpha has {self.alpha.size} entries; expected one number, or a vector "
                f"of {self._count}, with one for each cone"
            )
        exponents = self._exponents()
        shapes.check(f"{name}.alpha", exponents, self._count)
        return np.ascontiguousarray(exponents)

    def _exponents(self) -> Array:
        if self.alpha.shape[-1:] not in ((), (1,)):
            return self.alpha
        return np.broadcast_to(self.alpha, (*self.alpha.shape[:-1], self._count))

    def _stacked(self) -> StackedRows:
        return self._stack_of(np.arange(3), self._exponents())

    def _part(self, index: int) -> PowerCone:
        if self._count == 1:
            return self
        alpha = self._exponents()[..., index]
        return PowerCone(*self._rows_of(index), alpha=alpha[:, None] if alpha.ndim else alpha)

    def _member(self, index: int) -> PowerCone:
        F, g = member_of(self.F, 2, index), member_of(self.g, 1, index)
        return PowerCone(F, g, alpha=member_of(self.alpha, 1, index))

    def __reduce__(self) -> tuple[Any, ...]:
        return _power_cone, (self.F, self.g, self.alpha)


def is_by_member(exponents: int, cones: int) -> bool:
    """A vector `alpha` that does not fit the cones can only have an entry for each member."""
    return exponents not in (1, cones)


def _power_cone(F: MatrixLike, g: Array | None, alpha: Array) -> PowerCone:
    return PowerCone(F, g, alpha=alpha)


def NonsymmetricCone(
    F: SparseMatrix | ArrayLike, g: ArrayLike, exponent: float | None = None
) -> ExponentialCone | PowerCone:
    """One cone whose rows are in the order of the formulas. Old pickles call this."""
    if exponent is not None:
        return PowerCone(F, g, alpha=exponent)
    given, rows = ExponentialCone(F, g), np.argsort(_EXPONENTIAL_ROWS)
    Shapes(batched=False).check("g", given.g, 3)
    return ExponentialCone(to_sparse(given.F).take_rows(rows), dense_vector(given.g, 3)[rows])
