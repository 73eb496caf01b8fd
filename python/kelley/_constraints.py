"""Convex constraints that are made of arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array, Matrix, MatrixLike, Shapes, copy_array, copy_matrix, member_of
from kelley._errors import ProblemError
from kelley._sparse import SparseMatrix


class Constraint(ABC):
    """A convex function g, standing for g(x) <= 0."""

    __slots__ = ()
    _is_oracle = False  # known only by its values and subgradients

    def __setattr__(self, name: str, value: object) -> None:
        # Problems read these arrays in place.
        if not name.startswith("_") and hasattr(self, name):
            raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")
        object.__setattr__(self, name, value)

    @abstractmethod
    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        """Checks shapes, and gives what `ProblemData` takes: a tuple or a `ConvexFunction`."""

    @abstractmethod
    def _linearize(self, x: Array) -> tuple[float, Array]:
        """The value and a subgradient, for `verify`: independent of the native formulas."""

    def _variables(self, variables: int) -> NDArray[np.intp]:
        """The variables that the native function depends on, ascending."""
        return np.arange(variables)

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        """The value at x and the gradient of the affine function below g that the anchor names."""
        touching = x.copy()
        touching[self._variables(len(x))] = anchor
        value, gradient = self._linearize(touching)
        return value + float(gradient @ (x - touching)), gradient

    def _recedes(self, ray: Array) -> bool:
        """Whether g is known never to grow along the ray."""
        return False

    def _member(self, index: int) -> Constraint:
        """This constraint in one member of a batch."""
        return self


def dense_vector(a: Matrix | None, length: int) -> Array:
    if a is None:
        return np.zeros(length)
    return a.toarray()[0] if isinstance(a, SparseMatrix) else a


def _copy_linear(a: MatrixLike | None) -> Matrix | None:
    vector = None if a is None else copy_matrix("a", a)
    return vector.T if isinstance(vector, SparseMatrix) and vector.shape[0] > 1 else vector


def _find_support(matrix: Matrix, a: Matrix | None, *, square: bool) -> NDArray[np.int32]:
    if not isinstance(matrix, SparseMatrix):
        return np.arange(matrix.shape[-1], dtype=np.int32)
    used = [matrix.indices]
    if square:
        used.append(np.flatnonzero(np.diff(matrix.indptr)).astype(np.int32))
    if isinstance(a, SparseMatrix):
        used.append(a.indices)
    elif a is not None:
        used.append(np.flatnonzero(np.atleast_2d(a).any(axis=0)).astype(np.int32))
    return np.unique(np.concatenate(used))


def _localize(
    name: str, matrix: Matrix, a: Matrix | None, shapes: Shapes, *, square: bool
) -> tuple[NDArray[np.int32], Matrix, Array | None]:
    """The variables that a function uses, and its matrix and `a` over those alone."""
    variables = matrix.shape[-1]
    shapes.check(f"{name}.a", a, *((1, variables) if isinstance(a, SparseMatrix) else (variables,)))
    if not isinstance(matrix, SparseMatrix):
        return (
            np.arange(variables, dtype=np.int32),
            matrix,
            None if a is None else dense_vector(a, variables),
        )
    support = _find_support(matrix, a, square=square)
    starts = np.append(matrix.indptr[support], matrix.nnz) if square else matrix.indptr
    local = SparseMatrix(
        starts, np.searchsorted(support, matrix.indices), matrix.data, len(support)
    )
    if isinstance(a, SparseMatrix):
        linear = np.zeros(len(support))
        linear[np.searchsorted(support, a.indices)] = a.data
        return support, local, linear
    return support, local, None if a is None else np.ascontiguousarray(a[..., support])


class Quadratic(Constraint):
    """The constraint 1/2 x'Qx + a'x <= b, with Q positive semidefinite.

    An asymmetric Q means its symmetric part. In a `Batch`, each array may have a batch axis.
    """

    __module__ = "kelley"
    __slots__ = ("Q", "a", "b")

    def __init__(self, Q: MatrixLike, a: MatrixLike | None = None, b: ArrayLike = 0.0) -> None:
        self.Q = copy_matrix("Q", Q)
        self.a = _copy_linear(a)
        self.b = copy_array("b", b)
        if self.Q.ndim not in (2, 3) or self.Q.shape[-1] != self.Q.shape[-2]:
            raise ProblemError(f"Q has shape {self.Q.shape}; expected a square matrix")

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        shapes.check(f"{name}.Q" if name else "Q", self.Q, variables, variables)
        shapes.check(f"{name}.b", self.b)
        support, matrix, linear = _localize(name, self.Q, self.a, shapes, square=True)
        return False, support, matrix, None, linear, self.b

    def _linearize(self, x: Array) -> tuple[float, Array]:
        product = (self.Q @ x + x @ self.Q) / 2
        a = dense_vector(self.a, len(x))
        return float(x @ (product / 2 + a) - self.b), product + a

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return _find_support(self.Q, self.a, square=True).astype(np.intp)

    def _member(self, index: int) -> Quadratic:
        return Quadratic(
            member_of(self.Q, 2, index), _linear_of(self.a, index), member_of(self.b, 0, index)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Quadratic, (self.Q, self.a, self.b)

    def __repr__(self) -> str:
        return f"<Quadratic in {self.Q.shape[-1]} variables>"


class Cone(Constraint):
    """The constraint ||Fx + g|| <= a'x + b.

    In a `Batch`, each array may have a leading batch axis.
    """

    __module__ = "kelley"
    __slots__ = ("F", "a", "b", "g")

    def __init__(
        self,
        F: MatrixLike,
        g: ArrayLike | None = None,
        a: MatrixLike | None = None,
        b: ArrayLike = 0.0,
    ) -> None:
        self.F = copy_matrix("F", F)
        self.g = None if g is None else copy_array("g", g)
        self.a = _copy_linear(a)
        self.b = copy_array("b", b)
        if self.F.ndim not in (2, 3):
            raise ProblemError(f"F has shape {self.F.shape}; expected a matrix")

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        shapes.check(f"{name}.F", self.F, self.F.shape[-2], variables)
        shapes.check(f"{name}.g", self.g, self.F.shape[-2])
        shapes.check(f"{name}.b", self.b)
        support, matrix, linear = _localize(name, self.F, self.a, shapes, square=False)
        return True, support, matrix, self.g, linear, self.b

    def _image(self, x: Array) -> Array:
        return self.F @ x + dense_vector(self.g, self.F.shape[0])

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        """An anchor u with |u| <= 1 names u'(Fx + g) - a'x - b."""
        unit = anchor / max(1.0, float(np.linalg.norm(anchor)))
        a = dense_vector(self.a, len(x))
        return float(unit @ self._image(x) - a @ x - self.b), unit @ self.F - a

    def _linearize(self, x: Array) -> tuple[float, Array]:
        image = self._image(x)
        return self._cut(x, image / (np.linalg.norm(image) or 1.0))

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return _find_support(self.F, self.a, square=False).astype(np.intp)

    def _member(self, index: int) -> Cone:
        F, g = member_of(self.F, 2, index), member_of(self.g, 1, index)
        return Cone(F, g, _linear_of(self.a, index), member_of(self.b, 0, index))

    def __reduce__(self) -> tuple[Any, ...]:
        return Cone, (self.F, self.g, self.a, self.b)

    def __repr__(self) -> str:
        return f"<Cone of {self.F.shape[-2]} rows in {self.F.shape[-1]} variables>"


def _linear_of(a: Matrix | None, index: int) -> Any:
    return a if isinstance(a, SparseMatrix) else member_of(a, 1, index)
