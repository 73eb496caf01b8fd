"""A sparse matrix in compressed rows, so that sparse problems do not need SciPy."""

from __future__ import annotations

import operator
from collections.abc import Sequence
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

    __slots__ = ("_stated", "data", "indices", "indptr", "shape")
    __array_ufunc__ = None  # so that `vector @ matrix` reaches __rmatmul__
    ndim = 2

    def __init__(self, indptr: ArrayLike, indices: ArrayLike, data: ArrayLike, columns: int):
        self.indptr: NDArray[np.int32] = np.array(indptr, dtype=np.int32)
        self.indices: NDArray[np.int32] = np.array(indices, dtype=np.int32)
        self.data: NDArray[np.float64] = np.array(data, dtype=np.float64)
        self.shape = (len(self.indptr) - 1, int(columns))
        # If zeros were dropped, all the places that were stated, as sorted row * columns + column.
        self._stated: NDArray[np.int64] | None = None
        for array in (self.indptr, self.indices, self.data):
            array.setflags(write=False)

    @classmethod
    def adopt(cls, indptr: Any, indices: Any, data: Any, columns: int) -> SparseMatrix:
        """Without a copy, of contiguous arrays of the right types that nobody else can change."""
        for array in (indptr, indices, data):
            array.setflags(write=False)
        return cls._of_frozen(indptr, indices, data, columns)

    @classmethod
    def _of_frozen(cls, indptr: Any, indices: Any, data: Any, columns: int) -> SparseMatrix:
        matrix = object.__new__(cls)
        matrix.indptr, matrix.indices, matrix.data = indptr, indices, data
        matrix.shape, matrix._stated = (len(indptr) - 1, columns), None
        return matrix

    @classmethod
    def vstack(cls, matrices: Sequence[SparseMatrix]) -> SparseMatrix:
        counts = np.concatenate([[0], *(m.indptr[1:] - m.indptr[:-1] for m in matrices)])
        columns = matrices[0].shape[1]
        check_size("a stack of sparse matrices", (len(counts) - 1, columns), int(counts.sum()))
        return cls.adopt(
            counts.cumsum(dtype=np.int32),
            np.concatenate([matrix.indices for matrix in matrices]),
            np.concatenate([matrix.data for matrix in matrices]),
            columns,
        )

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
        stated, keys = keys, keys[data != 0]
        starts = np.searchsorted(keys, np.arange(shape[0] + 1, dtype=np.int64) * width)
        matrix = cls(starts, keys % width, data[data != 0], shape[1])
        matrix._stated = stated if len(keys) < len(stated) else None
        return matrix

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
        matrix = self.from_triplets(self.indices, self.row_indices(), self.data, self.shape[::-1])
        if self._stated is not None:
            rows, columns = np.divmod(self._stated, self.shape[1])
            matrix._stated = np.sort(columns * self.shape[0] + rows)
        return matrix

    def take_rows(self, rows: slice | NDArray[np.intp], negated: bool = False) -> SparseMatrix:
        """A slice has no step, and shares this matrix's entries."""
        entries: slice | NDArray[np.intp]
        if isinstance(rows, slice):
            first, end, _ = rows.indices(self.shape[0])
            starts = self.indptr[first : end + 1] - self.indptr[first]
            entries = slice(self.indptr[first], self.indptr[end])
        else:
            counts = self.indptr[rows + 1] - self.indptr[rows]
            starts = np.append(0, counts.cumsum()).astype(np.int32)
            entries = concatenate_ranges(self.indptr[rows], counts)
        data = -self.data[entries] if negated else self.data[entries]
        return self.adopt(starts, self.indices[entries], data, self.shape[1])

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
        return self.adopt(self.indptr, self.indices, np.abs(self.data), self.shape[1])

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


class SparseStack:
    """A sparse matrix for each member of a batch, all of one shape but of any patterns.

    They are held as one matrix, `rows`, each member's below those of the one before.
    """

    __slots__ = ("data", "indices", "indptr", "rows", "shape")
    ndim = 3

    def __init__(self, rows: SparseMatrix, members: int, height: int) -> None:
        self.rows = rows
        self.indptr, self.indices, self.data = rows.indptr, rows.indices, rows.data
        self.shape = (members, height, rows.shape[1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        height = self.shape[1]
        if isinstance(index, slice):
            members = np.arange(*index.indices(len(self)))
            rows = (members[:, None] * height + np.arange(height)).ravel()
            return SparseStack(self.rows.take_rows(rows), len(members), height)
        first = range(len(self))[operator.index(index)] * height
        # A copy, so that one member does not keep all the others alive.
        return SparseMatrix(*self.rows.take_rows(slice(first, first + height)).native())

    def take_rows(self, rows: slice) -> SparseStack:
        """These rows of each member."""
        own = np.arange(*rows.indices(self.shape[1]))
        stacked = (np.arange(len(self))[:, None] * self.shape[1] + own).ravel()
        return SparseStack(self.rows.take_rows(stacked), len(self), len(own))

    @property
    def nbytes(self) -> int:
        return self.indptr.nbytes + self.indices.nbytes + self.data.nbytes

    def toarray(self) -> NDArray[np.float64]:
        return self.rows.toarray().reshape(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseStack, (self.rows, *self.shape[:2])

    def __repr__(self) -> str:
        return f"<{len(self)} sparse matrices {self.shape[1]} x {self.shape[2]}>"


def concatenate_ranges(firsts: NDArray[Any], counts: NDArray[Any]) -> NDArray[np.intp]:
    """So many consecutive numbers from each first one."""
    ends = counts.cumsum()
    numbers: NDArray[np.intp] = np.repeat(firsts - (ends - counts), counts)
    return numbers + np.arange(len(numbers))


def to_sparse(matrix: NDArray[np.float64] | SparseMatrix) -> SparseMatrix:
    return matrix if isinstance(matrix, SparseMatrix) else SparseMatrix.from_dense(matrix)


def to_dense(matrix: NDArray[np.float64] | SparseMatrix) -> NDArray[np.float64]:
    return matrix.toarray() if isinstance(matrix, SparseMatrix) else matrix
