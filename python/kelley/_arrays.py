"""Turns whatever the caller passed into read-only float64 copies, and checks their shapes.

The values themselves (NaN, convexity) are checked natively, member by member.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kelley._errors import ProblemError
from kelley._sparse import SparseMatrix

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Array | SparseMatrix
MatrixLike: TypeAlias = Any  # an array-like, or a SciPy sparse matrix

INFINITE_SIDE = 1e20  # a bound or side this far out is none, as in model/tolerances.hpp


def is_sparse(value: object) -> bool:
    return isinstance(value, SparseMatrix) or hasattr(value, "tocoo")


def copy_array(name: str, value: Any) -> Array:
    """A C-ordered copy that nobody can change."""
    try:
        source = np.asarray(value.toarray() if is_sparse(value) else value)
        if source.dtype.kind not in "biufO":
            raise TypeError(f"its type is {source.dtype}")
        array = np.array(source, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from None
    array.setflags(write=False)
    return array


def copy_matrix(name: str, value: MatrixLike) -> Matrix:
    """Sparse stays sparse, and one sparse vector becomes a row."""
    if isinstance(value, SparseMatrix):
        return value
    if not is_sparse(value):
        return copy_array(name, value)
    if value.ndim > 2:
        raise ProblemError(
            f"{name} is sparse with {value.ndim} axes; a batch of matrices must be dense"
        )
    entries = (value if value.ndim == 2 else value.reshape(1, -1)).tocoo()
    return SparseMatrix.from_triplets(
        entries.row, entries.col, copy_array(name, entries.data), entries.shape
    )


def copy_sides(name: str, value: Any, length: int, absent: float) -> Array:
    """Bounds: None, alone or as an entry, means no bound, and a scalar serves every entry."""
    if isinstance(value, list | tuple) and any(entry is None for entry in value):
        value = [absent if entry is None else entry for entry in value]
    sides = copy_array(name, absent if value is None else value)
    if sides.ndim == 0 or (sides.ndim == 2 and sides.shape[1] == 1):
        return copy_array(name, np.broadcast_to(sides, (*sides.shape[:-1], length)))
    return sides


class Shapes:
    """Checks shapes and, for a batch, that all leading axes agree."""

    def __init__(self, batched: bool) -> None:
        self.batched = batched
        self.members: int | None = None
        self._first = ""

    def check(self, name: str, value: Matrix | None, *expected: int) -> None:
        if value is None or value.shape == expected:
            return
        if not (self.batched and value.shape[1:] == expected):
            wanted = str(expected) if expected else "a scalar"
            if self.batched:
                wanted += ", with or without a leading batch axis"
            raise ProblemError(f"{name} has shape {value.shape}; expected {wanted}")
        if self.members is None:
            self.members, self._first = value.shape[0], name
        elif value.shape[0] != self.members:
            raise ProblemError(
                f"{name} has {value.shape[0]} members, but {self._first} has {self.members}"
            )


def member_of(value: Any, axes: int, index: int) -> Any:
    """One member's part of an argument that has `axes` axes when it is shared."""
    return value[index] if value is not None and value.ndim > axes else value
