"""Turns whatever the caller passed into read-only float64 copies, and checks their shapes.

The values themselves (NaN, convexity) are checked natively, member by member.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from kelley._copying import frozen_copy
from kelley._core.sparse import collect_rows
from kelley._errors import ProblemError
from kelley._sparse import SparseMatrix, SparseStack, check_size, to_sparse

Array: TypeAlias = NDArray[np.float64]
# In a batch a matrix may also be a SparseStack, which only the code for batches meets.
Matrix: TypeAlias = Array | SparseMatrix
MatrixLike: TypeAlias = Any  # an array-like, a SciPy sparse matrix, or a sequence of those

INFINITE_SIDE = 1e20  # a bound or side this far out is none, as in model/tolerances.hpp
_FLOAT = np.dtype(np.float64)
_OWN_SPARSE = (SparseMatrix, SparseStack)


def is_sparse(value: object) -> bool:
    return isinstance(value, _OWN_SPARSE) or hasattr(value, "tocoo")


def copy_array(name: str, value: Any) -> Array:
    """A C-ordered copy that nobody can change."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return frozen_copy(value)
    try:
        source = np.asarray(value.toarray() if is_sparse(value) else value)
        if source.dtype.kind not in "biufO":
            raise TypeError(f"its type is {source.dtype}")
        return frozen_copy(source)
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from None


def copy_matrix(name: str, value: MatrixLike) -> Matrix:
    """Sparse stays sparse, one sparse vector becomes a row, and a sequence of them a stack."""
    if isinstance(value, _OWN_SPARSE):
        return cast(Matrix, value)
    if _is_compressed(value):
        matrix, has_dropped_zeros = _collect_rows(name, [value])
        if not has_dropped_zeros:
            return matrix
    if not is_sparse(value):
        if holds_sparse(value):
            return cast(Matrix, _copy_stack(name, list(value)))
        return copy_array(name, value)
    if value.ndim > 2:
        raise ProblemError(
            f"{name} is sparse with {value.ndim} axes; "
            "a batch of matrices is a dense array, or a sequence of sparse matrices"
        )
    entries = (value if value.ndim == 2 else value.reshape(1, -1)).tocoo()
    return SparseMatrix.from_triplets(
        entries.row, entries.col, copy_array(name, entries.data), entries.shape
    )


def as_compressed(name: str, value: MatrixLike) -> Any:
    """One matrix that can be read natively. It is the value itself if that can."""
    return value if _is_compressed(value) else to_sparse(copy_matrix(name, value))


def holds_sparse(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        is_sequence = value.dtype == object and value.ndim == 1
    else:
        is_sequence = isinstance(value, Sequence)
    return is_sequence and any(map(is_sparse, value))


def _is_compressed(value: Any) -> bool:
    """Whether it is a matrix that can be read natively."""
    is_known = getattr(value, "format", None) in ("csr", "csc") and len(value.shape) == 2
    return is_known and value.data.dtype.kind in "biuf"


def _collect_rows(name: str, matrices: list[Any]) -> tuple[SparseMatrix, bool]:
    rows, columns = matrices[0].shape
    check_size(name, (len(matrices) * rows, columns))
    try:
        parts, has_dropped_zeros = collect_rows(matrices, rows, columns)
    except ProblemError as error:
        raise ProblemError(f"in {name}, {error}") from None
    return SparseMatrix._of_frozen(*parts), has_dropped_zeros


def _copy_stack(name: str, members: list[Any]) -> SparseStack:
    is_native = all(map(_is_compressed, members))
    if not is_native:
        members = [copy_matrix(f"{name}[{i}]", member) for i, member in enumerate(members)]
    shape: tuple[int, ...] = members[0].shape
    for i, member in enumerate(members):
        if member.shape != shape or member.ndim != 2:
            expected = f"{shape}, like {name}[0]" if i else "a matrix"
            raise ProblemError(f"{name}[{i}] has shape {member.shape}; expected {expected}")
    if is_native:
        rows = _collect_rows(name, members)[0]
    else:
        rows = SparseMatrix.vstack(list(map(to_sparse, members)))
    return SparseStack(rows, len(members), shape[0])


def copy_sides(name: str, value: Any, length: int, absent: float) -> Array:
    """Bounds: None, alone or as an entry, means no bound, and a scalar serves every entry."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.ndim == 1:
        return frozen_copy(value)
    if value is None or type(value) is float:
        sides = np.empty(length)
        sides.fill(absent if value is None else value)
        sides.setflags(write=False)
        return sides
    if isinstance(value, (list, tuple)) and any(entry is None for entry in value):
        value = [absent if entry is None else entry for entry in value]
    sides = copy_array(name, value)
    shape: tuple[int, ...] = tuple(sides.shape)
    if sides.ndim == 0 or (sides.ndim == 2 and shape[-1] == 1):
        return copy_array(name, np.broadcast_to(sides, (*shape[:-1], length)))
    return sides


def copy_each_once(**arguments: Any) -> dict[str, Any]:
    """The arguments, with one copy in place of an array that is given under several names."""
    names: dict[int, str] = {}
    for name, value in arguments.items():
        if isinstance(value, np.ndarray) and value.dtype != object:
            first = names.setdefault(id(value), name)
            if first != name:
                arguments[name] = arguments[first] = copy_array(first, arguments[first])
    return arguments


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
