"""The constraint that an affine matrix is positive semidefinite."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import (
    Array,
    Matrix,
    MatrixLike,
    Shapes,
    copy_array,
    copy_matrix,
    is_sparse,
    member_of,
)
from kelley._constraints import Constraint
from kelley._errors import ProblemError
from kelley._held import Holding
from kelley._result import Result, Status
from kelley._sparse import SparseMatrix, to_sparse
from kelley._tangents import Tangents

MAX_ORDER = 4000  # as in cpp/kelley/model/semidefinite.hpp
# Along a ray, a sum below this fraction of its terms counts as zero: twice what the solver allows.
_DRIFT = 2e-12


class Semidefinite(Holding, Constraint):
    """The constraint that F0 + the sum of x[j] F[j] is positive semidefinite.

    F0 is (k, k), with k up to 4,000. F is (n, k, k), or sparse and (k * k, n), with F[j] in column
    j. An asymmetric matrix means its symmetric part. In a `Batch`, each may have a batch axis.
    """

    __module__ = "kelley"
    __slots__ = ("F", "F0", "_map")

    def __init__(self, F0: MatrixLike, F: MatrixLike) -> None:
        # A sparse matrix, or a broadcast one, may be of any order before it is copied.
        shape = getattr(F0, "shape", ())
        if len(shape) >= 2:
            _check_square(shape)
        self.F0 = copy_array("F0", [each.toarray() for each in F0] if _lists_sparse(F0) else F0)
        _check_square(self.F0.shape)
        k = self.F0.shape[-1]
        if isinstance(F, np.ndarray) and F.dtype != object:
            _check_dense(F.shape, k)
        elif is_sparse(F):
            _check_sparse(F.shape, k)
        self.F = copy_matrix("F", F)
        self._map: Matrix = self.F  # a row for each entry, and a column for each variable
        if isinstance(self.F, np.ndarray):
            _check_dense(self.F.shape, k)
            entries = self.F.reshape(*self.F.shape[:-2], k * k)
            self._map = np.ascontiguousarray(entries.swapaxes(-1, -2))
        else:
            _check_sparse(self.F.shape, k)

    def dual(self, result: Result, index: int) -> Array | None:
        """The dual matrix Z, where this is `constraints[index]` of the problem that was solved.

        Z is positive semidefinite, and adding a small D to F0 improves the optimum by trace(ZD). If
        the problem is infeasible, Z is this constraint's part of the certificate. None if the
        result has no multipliers.
        """
        if not isinstance(result, Result) or self.F0.ndim > 2 or self._map.ndim > 2:
            raise ProblemError(
                "dual takes one problem's Result; for a member of a batch, "
                "call batch[i].constraints[index].dual(out[i], index)"
            )
        index, duals = operator.index(index), result.constraint_duals
        if index < 0 or (duals is not None and index >= len(duals)):
            raise ProblemError(f"the result has no constraint {index}")
        if duals is None and (result.status != Status.INFEASIBLE or result.certificate is None):
            return None
        tangents, Z = Tangents.of(result._tangents), np.zeros(self.F0.shape)
        for k in np.flatnonzero(tangents.functions == index):
            _, weight, anchor = tangents[k]
            if len(anchor) % len(Z):
                raise ProblemError(f"constraint {index} of the result is not of order {len(Z)}")
            Z += weight * self._dual_matrix(anchor)
        if duals is None or result.x is None:
            return Z
        if not Z.any():
            Z = self._dual_matrix(self._anchor_at(result.x))
        return np.asarray(abs(duals[index]) / Z.trace() * Z)

    def _native(self, name: str, variables: int, shapes: Shapes) -> object:
        if not name:
            raise ProblemError("Q is a Semidefinite; expected a matrix")
        k = self.F0.shape[-1]
        shapes.check(f"{name}.F0", self.F0, k, k)
        is_dense = isinstance(self.F, np.ndarray)
        shapes.check(f"{name}.F", self.F, *((variables, k, k) if is_dense else (k * k, variables)))
        return self._map, self.F0.reshape(*self.F0.shape[:-2], k * k)

    def _symmetric(self, entries: Array) -> Array:
        matrix = entries.reshape(self.F0.shape)
        return (matrix + matrix.T) / 2

    def _anchor_at(self, x: Array) -> Array:
        matrix = self._symmetric(self._map @ x + self.F0.ravel())
        if not np.isfinite(matrix).all():
            return np.ones(len(matrix))
        return np.asarray(np.linalg.eigh(matrix)[1][:, 0])

    def _dual_matrix(self, anchor: Array) -> Array:
        """An anchor lists vectors v, and names the sum of vv' scaled to a trace of one."""
        k, length = len(self.F0), float(np.linalg.norm(anchor))
        if len(anchor) % k or not 0 < length < np.inf:
            anchor, length = np.eye(k)[0], 1.0
        vectors = anchor.reshape(-1, k) / length
        return vectors.T @ vectors

    def _cut(self, x: Array, anchor: Array) -> tuple[float, Array]:
        z = self._dual_matrix(anchor).ravel()
        return -float(z @ (self._map @ x + self.F0.ravel())), -z @ self._map

    def _linearize(self, x: Array) -> tuple[float, Array]:
        return self._cut(x, self._anchor_at(x))

    def _cut_terms(self, x: Array, anchor: Array | None) -> Array:
        Z = self._dual_matrix(self._anchor_at(x) if anchor is None else anchor)
        roots = np.sqrt(Z.diagonal())
        return np.asarray(np.outer(roots, roots).ravel() @ abs(self._map))

    def _violation_by_rows(self, x: Array, min_unit: float) -> float:
        """The violation with each row beside the terms of its diagonal entry.

        A row whose diagonal entry has no terms must be zero, and is measured beside the others.
        """
        matrix = self._symmetric(self._map @ x + self.F0.ravel())
        terms = abs(self._map) @ np.maximum(np.abs(x), min_unit) + np.abs(self.F0).ravel()
        roots = np.sqrt(terms.reshape(self.F0.shape).diagonal())
        if not (np.isfinite(matrix).all() and np.isfinite(roots).all()):
            return np.inf
        held = roots > 0
        scaled = matrix[np.ix_(held, held)] / np.outer(roots[held], roots[held])
        flat = np.abs(matrix[~held]).max(initial=0.0) / min(1.0, self._size() or 1.0)
        return float(max(flat, -np.linalg.eigvalsh(scaled).min(initial=0.0)))

    def _worth(self, result: Result, index: int) -> float:
        """A limit on what the violation gains, in the units where Z has a diagonal of ones."""
        Z = self.dual(result, index)
        if Z is None or result.x is None:
            return np.inf
        roots = np.sqrt(Z.diagonal())
        scaled = self._symmetric(self._map @ result.x + self.F0.ravel()) * np.outer(roots, roots)
        return float(-len(Z) * np.linalg.eigvalsh(scaled).min(initial=0.0))

    def _triangle(self) -> SparseMatrix:
        """The map of the symmetric part, without the entries above the diagonal."""
        F, k = to_sparse(self._map), len(self.F0)
        rows, columns = np.divmod(F.row_indices(), k)
        entries = np.maximum(rows, columns) * k + np.minimum(rows, columns)
        values = np.where(rows == columns, F.data, F.data / 2)
        return SparseMatrix.from_triplets(entries, F.indices, values, F.shape)

    def _size(self) -> float:
        return float(np.abs(self._triangle().data).max(initial=0.0))

    def _variables(self, variables: int) -> NDArray[np.intp]:
        return np.unique(to_sparse(self._map).indices).astype(np.intp)

    def _recedes(self, ray: Array) -> bool:
        change = self._symmetric(self._map @ ray)
        terms = self._symmetric(abs(self._map) @ np.abs(ray))
        change = np.where(np.abs(change) > _DRIFT * terms, change, 0.0)
        moves = change.diagonal() > 0
        if change[~moves].any():
            return False
        roots = np.sqrt(change.diagonal()[moves])
        scaled = change[np.ix_(moves, moves)] / np.outer(roots, roots)
        return bool(np.linalg.eigvalsh(scaled).min(initial=0.0) >= -_DRIFT)

    def _member(self, index: int) -> Semidefinite:
        axes = 3 if isinstance(self.F, np.ndarray) else 2
        return Semidefinite(member_of(self.F0, 2, index), member_of(self.F, axes, index))

    def __reduce__(self) -> tuple[Any, ...]:
        return Semidefinite, (self.F0, self.F)

    def __repr__(self) -> str:
        return f"<Semidefinite of order {self.F0.shape[-1]} in {self._map.shape[-1]} variables>"


def _lists_sparse(value: Any) -> bool:
    if not (isinstance(value, list | tuple) and value and all(map(is_sparse, value))):
        return False
    for each in value:
        _check_square(each.shape)
    return True


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or shape[-1] != shape[-2]:
        raise ProblemError(f"F0 has shape {shape}; expected a square matrix")
    if not 1 <= shape[-1] <= MAX_ORDER:
        raise ProblemError(f"F0 has order {shape[-1]}; expected an order from 1 to {MAX_ORDER}")


def _check_dense(shape: tuple[int, ...], k: int) -> None:
    if len(shape) not in (3, 4) or shape[-2:] != (k, k):
        raise ProblemError(
            f"F has shape {shape}; expected a square matrix of order {k} for each variable"
        )


def _check_sparse(shape: tuple[int, ...], k: int) -> None:
    if len(shape) < 2 or shape[-2] != k * k:
        raise ProblemError(
            f"F is sparse with shape {shape}; expected {k * k} rows, and a column for each variable"
        )
