"""Convex constraints that are made of arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array, Matrix, MatrixLike, Shapes, copy_array, copy_matrix, member_of
from kelley._errors import ProblemError
from kelley._sparse import SparseMatrix, to_sparse

# How the anchor of a rotated cone is read: as in cpp/kelley/model/product_form.cpp.
_SMALL_WEIGHT = 0.01
_LOST_WEIGHT = 1e-13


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
        touching = self._point_of(x, anchor)
        value, gradient = self._linearize(touching)
        return value + float(gradient @ (x - touching)), gradient

    @abstractmethod
    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        """For each variable, the magnitudes of the terms in the gradient of the anchor's cut, or of
        the cut at x.
        """

    def _point_of(self, x: Array, anchor: Array | None) -> Array:
        """Where the cut touches, for a function whose anchors are points."""
        touching = x.copy()
        if anchor is not None:
            touching[self._variables(len(x))] = anchor
        return touching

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

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        Q = to_sparse(self.Q)
        on_diagonal = np.abs(Q.data) * (Q.row_indices() == Q.indices)
        roots = np.sqrt(np.bincount(Q.indices, on_diagonal, len(x)))
        product = roots * float(roots @ np.abs(self._point_of(x, anchor)))
        return np.asarray(product + np.abs(dense_vector(self.a, len(x))))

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


class Factors(NamedTuple):
    """A cone |v| <= r as |h|^2 <= pq, with p = r + v[row], q = r - v[row] and h the rest of v.

    Each factor is its coefficients and then its constant, summed before they meet a point.
    """

    row: int
    p: Array
    q: Array

    def at(self, x: Array) -> tuple[float, float]:
        return float(self.p[:-1] @ x + self.p[-1]), float(self.q[:-1] @ x + self.q[-1])

    def split(self, unit: Array) -> tuple[Array, float, float]:
        """The weights of h, p and q in the cut that a unit vector names.

        The smaller of (1 - u[row]) / 2 and (1 + u[row]) / 2 may be all rounding error, and is then
        the least that makes the cut valid.
        """
        on_h = np.where(np.arange(len(unit)) == self.row, 0.0, unit)
        larger, smaller = (1 + abs(unit[self.row])) / 2, (1 - abs(unit[self.row])) / 2
        least = float(on_h @ on_h) / (4 * larger)
        if smaller < least + (_LOST_WEIGHT if smaller < _SMALL_WEIGHT else 0.0):
            smaller = least
        return (on_h, larger, smaller) if unit[self.row] < 0 else (on_h, smaller, larger)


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

    def _factors(self) -> Factors | None:
        """The cone is a rotated one if a row of F has the coefficients of a, up to their signs."""
        a = dense_vector(self.a, self.F.shape[1])
        if self.F.shape[0] < 2 or not a.any() or self.b == np.inf:
            return None
        F = to_sparse(self.F)
        rows, is_entry = F.row_indices(), F.data != 0
        entries = np.bincount(rows, is_entry, F.shape[0])
        mirrored = np.bincount(
            rows, is_entry & (np.abs(F.data) == np.abs(a[F.indices])), F.shape[0]
        )
        for row in np.flatnonzero((entries == mirrored) & (entries == np.count_nonzero(a))):
            choice = 1.0 * (np.arange(F.shape[0]) == row)
            entry = np.append(choice @ F, dense_vector(self.g, F.shape[0])[row])
            return Factors(int(row), np.append(a, self.b) + entry, np.append(a, self.b) - entry)
        return None

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        """An anchor u with |u| <= 1 names u'(Fx + g) - a'x - b."""
        unit = anchor / max(1.0, float(np.linalg.norm(anchor)))
        if factors := self._factors():
            on_h, on_p, on_q = factors.split(unit)
            p, q = factors.at(x)
            gradient = on_h @ self.F - on_p * factors.p[:-1] - on_q * factors.q[:-1]
            return float(on_h @ self._image(x) - on_p * p - on_q * q), gradient
        a = dense_vector(self.a, len(x))
        return float(unit @ self._image(x) - a @ x - self.b), unit @ self.F - a

    def _anchor_at(self, x: Array) -> Array:
        image = self._image(x)
        return image / (np.linalg.norm(image) or 1.0)

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._cut(x, self._anchor_at(x))

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        rows = np.ones(self.F.shape[0])
        magnitudes = cast(Matrix, abs(self.F))
        if not (factors := self._factors()):
            return rows @ magnitudes + np.abs(dense_vector(self.a, len(x)))
        _, on_p, on_q = factors.split(self._anchor_at(x) if anchor is None else anchor)
        rows[factors.row] = 0.0
        in_factors = on_p * np.abs(factors.p[:-1]) + on_q * np.abs(factors.q[:-1])
        return np.asarray(2 * np.sqrt(on_p * on_q) * rows @ magnitudes + in_factors)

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
