"""Convex constraints that are made of arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array, Matrix, MatrixLike, Shapes, copy_array, copy_matrix, member_of
from kelley._cone_formulas import Formulas, SecondOrderFormulas, StackedRows
from kelley._errors import ProblemError
from kelley._held import Holding
from kelley._sparse import SparseMatrix, SparseStack, to_sparse

# Sorting a function's entries beats marking its variables only if it has far fewer entries.
_VARIABLES_PER_ENTRY = 100


class Constraint(ABC):
    """A convex function g, standing for g(x) <= 0."""

    __slots__ = ()
    _is_oracle = False  # known only by its values and subgradients
    _is_listed_whole = True  # a problem lists this very object, if it is one function

    def __setattr__(self, name: str, value: object) -> None:
        # Problems read these arrays in place.
        if not name.startswith("_") and hasattr(self, name):
            raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")
        object.__setattr__(self, name, value)

    @abstractmethod
    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        """Checks shapes, and gives what `ProblemData` takes: see cpp/bindings/model.cpp."""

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

    @property
    def _count(self) -> int:
        """How many functions this is. Each is a constraint of the problem, with its own dual."""
        return 1

    def _part(self, index: int) -> Constraint:
        """One of those functions."""
        return self


class ConicConstraint(Constraint):
    """Rows of an affine map that lie in cones. Value and cuts are for one cone, of one problem."""

    __slots__ = ("_formulas",)
    _formulas_type: ClassVar[type[Formulas]]

    @abstractmethod
    def _stacked(self) -> StackedRows:
        """The map, as the formulas take it."""

    def _combine(self, x: Array, anchor: Array | None) -> tuple[Array, Array, Array]:
        if not hasattr(self, "_formulas"):
            self._formulas = self._formulas_type(self._stacked())
        formulas = self._formulas
        with np.errstate(all="ignore"):
            if anchor is None:
                anchors = formulas.anchors_at(x)
            else:
                anchors = np.append(np.zeros(formulas.unanchored_rows), anchor)
            return formulas.combine(x, formulas.each, anchors, np.ones(1))

    def _cut(self, x: Array, anchor: Array | None) -> tuple[float, Array]:
        values, gradient, _ = self._combine(x, anchor)
        return float(values[0]), gradient

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._cut(x, None)

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        return self._combine(x, anchor)[2]


def dense_vector(a: Matrix | None, length: int) -> Array:
    if a is None:
        return np.zeros(length)
    return a.toarray()[0] if isinstance(a, SparseMatrix) else a


def _copy_linear(a: MatrixLike | None) -> Matrix | None:
    vector = None if a is None else copy_matrix("a", a)
    if isinstance(vector, SparseStack) and 1 in vector.shape[1:]:
        return copy_array("a", vector.toarray().reshape(len(vector), -1))
    return vector.T if isinstance(vector, SparseMatrix) and vector.shape[0] > 1 else vector


def _find_support(matrix: Matrix, a: Matrix | None, *, square: bool) -> NDArray[np.int32]:
    if isinstance(matrix, np.ndarray):
        return np.arange(matrix.shape[-1], dtype=np.int32)
    used: list[NDArray[Any]] = [matrix.indices]
    if square:
        used.append((matrix.indptr[1:] != matrix.indptr[:-1]).nonzero()[0] % matrix.shape[-1])
    if isinstance(a, SparseMatrix):
        used.append(a.indices)
    elif a is not None:
        used.append(np.flatnonzero(np.atleast_2d(a).any(axis=0)))
    if len(matrix.indices) < matrix.shape[-1] // _VARIABLES_PER_ENTRY:
        return np.unique(np.concatenate(used)).astype(np.int32)
    is_used = np.zeros(matrix.shape[-1], dtype=bool)
    for columns in used:
        is_used[columns] = True
    return is_used.nonzero()[0].astype(np.int32)


def _over(
    support: NDArray[np.int32], matrix: SparseMatrix | SparseStack, *, square: bool
) -> Matrix:
    starts = matrix.indptr
    if square:
        starts = np.append(starts[:-1].reshape(-1, matrix.shape[-1])[:, support], starts[-1:])
    columns = np.searchsorted(support, matrix.indices).astype(np.int32)
    rows = SparseMatrix.adopt(starts, columns, matrix.data, len(support))
    if isinstance(matrix, SparseMatrix):
        return rows
    return cast(Matrix, SparseStack(rows, len(matrix), len(support) if square else matrix.shape[1]))


def _localize(
    name: str, matrix: Matrix, a: Matrix | None, shapes: Shapes, *, square: bool
) -> tuple[NDArray[np.int32], Matrix, Array | None]:
    """The variables that a function uses, and its matrix and `a` over those alone."""
    variables = matrix.shape[-1]
    shapes.check(f"{name}.a", a, *((1, variables) if isinstance(a, SparseMatrix) else (variables,)))
    if isinstance(matrix, np.ndarray):
        return (
            np.arange(variables, dtype=np.int32),
            matrix,
            None if a is None else dense_vector(a, variables),
        )
    support = _find_support(matrix, a, square=square)
    local = matrix if len(support) == variables else _over(support, matrix, square=square)
    if isinstance(a, SparseMatrix):
        linear = np.zeros(len(support))
        linear[np.searchsorted(support, a.indices)] = a.data
        return support, local, linear
    return support, local, None if a is None else np.ascontiguousarray(a[..., support])


class Quadratic(Holding, Constraint):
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
        if not name and isinstance(self.Q, SparseMatrix):  # the objective, which has no `a`
            return False, None, self.Q, None, None, self.b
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


class Cone(Holding, ConicConstraint):
    """The constraint ||Fx + g|| <= a'x + b.

    In a `Batch`, each array may have a leading batch axis.
    """

    __module__ = "kelley"
    __slots__ = ("F", "a", "b", "g")
    _formulas_type = SecondOrderFormulas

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

    def _stacked(self) -> StackedRows:
        rows, variables = self.F.shape
        a = self.a if isinstance(self.a, SparseMatrix) else dense_vector(self.a, variables)[None]
        return StackedRows(
            SparseMatrix.vstack([to_sparse(a), to_sparse(self.F)]),
            np.append(self.b, dense_vector(self.g, rows)),
            np.array([0, rows + 1]),
            np.zeros(1),
        )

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
