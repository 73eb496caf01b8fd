"""A sparse matrix in compressed rows, so that sparse problems do not need SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._errors import ProblemError

# Native indices have 32 bits, and a method numbers a few things for each variable, row and entry.
_LONGEST_AXIS = 2**28
_MAX_ENTRIES = 2**30 - 1


def check_size(name: str, shape: tuple[int, ...], entries: int = 0) -> None:
    if max(shape) > _LONGEST_AXIS:
        raise ProblemError(f"{name} has shape {shape}; the limit for an axis is {_LONGEST_AXIS}")
    if entries > _MAX_ENTRIES:
        raise ProblemError(f"{name} has {entries} nonzeros; the limit is {_MAX_ENTRIES}")


class SparseMatrix:
    """Read-only, with ascending columns in each row and no duplicates.

    Its attributes have SciPy's names: `csr_array((m.data, m.indices, m.indptr), m.shape)`.
    """

    __slots__ = ("data", "indices", "indptr", "shape")
    __array_ufunc__ = None  # so that `vector @ matrix` reaches __rmatmul__
    ndim = 2

    def __init__(self, indptr: ArrayLike, indices: ArrayLike, data: ArrayLike, columns: int):
        self.indptr: NDArray[np.int32] = np.array(indptr, dtype=np.int32)
        self.indices: NDArray[np.int32] = np.array(indices, dtype=np.int32)
        self.data: NDArray[np.float64] = np.array(data, dtype=np.float64)
        self.shape = (len(self.indptr) - 1, int(columns))
        for array in (self.indptr, self.indices, self.data):
            array.setflags(write=False)

    @classmethod
    def from_triplets(
        cls, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
    ) -> SparseMatrix:
        """Sums duplicates and drops zeros."""
        check_size("a sparse matrix", shape, np.size(values))
        width = max(shape[1], 1)
        keys = np.asarray(rows, dtype=np.int64) * width + np.asarray(columns, dtype=np.int64)
        data = np.asarray(values, dtype=np.float64)
        if (keys[1:] <= keys[:-1]).any():
            # Entries mostly come in ascending runs, which the stable sort merely merges.
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            is_first = np.append(True, keys[1:] != keys[:-1])
            keys, data = (
                keys[is_first],
                np.bincount(is_first.cumsum() - 1, data[order]).astype(np.float64),
            )
        keys = keys[data != 0]
        starts = np.searchsorted(keys, np.arange(shape[0] + 1) * width)
        return cls(starts, keys % width, data[data != 0], shape[1])

    @classmethod
    def from_dense(cls, matrix: NDArray[np.float64]) -> SparseMatrix:
        is_entry = matrix != 0
        counts = is_entry.sum(axis=1)
        check_size("a sparse matrix", matrix.shape, int(counts.sum()))
        columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
        starts = np.append(0, counts.cumsum())
        return cls(starts, columns[is_entry], matrix[is_entry], matrix.shape[1])

    @property
    def nnz(self) -> int:
        return len(self.data)

    @property
    def T(self) -> SparseMatrix:
        return self.from_triplets(self.indices, self.row_indices(), self.data, self.shape[::-1])

    def row_indices(self) -> NDArray[np.intp]:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0]), np.diff(self.indptr))

    def toarray(self) -> NDArray[np.float64]:
        dense = np.zeros(self.shape)
        dense[self.row_indices(), self.indices] = self.data
        return dense

    def native(self) -> tuple[Any, ...]:
        return self.indptr, self.indices, self.data, self.shape[1]

    def __abs__(self) -> SparseMatrix:
        return SparseMatrix(self.indptr, self.indices, np.abs(self.data), self.shape[1])

    def __matmul__(self, vector: NDArray[np.float64]) -> NDArray[np.float64]:
        terms = self.data * vector[self.indices]
        return np.bincount(self.row_indices(), terms, self.shape[0]).astype(np.float64)

    def __rmatmul__(self, vector: NDArray[np.float64]) -> NDArray[np.float64]:
        terms = self.data * vector[self.row_indices()]
        return np.bincount(self.indices, terms, self.shape[1]).astype(np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseMatrix, self.native()

    def __repr__(self) -> str:
        return f"<SparseMatrix {self.shape[0]} x {self.shape[1]}, {self.nnz} nonzeros>"


def to_sparse(matrix: NDArray[np.float64] | SparseMatrix) -> SparseMatrix:
    return matrix if isinstance(matrix, SparseMatrix) else SparseMatrix.from_dense(matrix)


def to_dense(matrix: NDArray[np.float64] | SparseMatrix) -> NDArray[np.float64]:
    return matrix.toarray() if isinstance(matrix, SparseMatrix) else matrix
