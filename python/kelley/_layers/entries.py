"""Another library's sparse matrix, as the two dense arrays that a layer can pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._batch.chunks import Place
from kelley._sparse import SparseMatrix, SparseStack, check_size


@dataclass
class Entries:
    """`indices` has a row and a column for each of the `values`.

    Duplicates add up. An index beyond the shape is padding, as in JAX.
    """

    indices: Any
    values: Any
    shape: tuple[int, ...]


def stays_sparse(place: Place, axes: int) -> bool:
    """Whether to pass a sparse array as `Entries`. Any other is made dense."""
    return axes == 2 and place[1] in ("Q", "A", "F")


def to_matrices(
    indices: NDArray[Any], values: NDArray[Any], shape: tuple[int, ...]
) -> SparseMatrix | SparseStack:
    """One matrix, or with a leading axis on both arrays one for each member.

    Zeros stay in the pattern, since they have gradients.
    """
    count, (height, width) = len(values) if values.ndim == 2 else 1, shape
    keys, is_inside = _keys(indices, shape)
    keys = keys + height * width * np.arange(count).reshape(*values.shape[:-1], 1)
    stored, places = np.unique(keys[is_inside], return_inverse=True)
    sums = np.bincount(places, values[is_inside], len(stored))
    if values.ndim == 1:
        return SparseMatrix.from_triplets(*np.divmod(stored, width), sums, (height, width))
    check_size("a stack of sparse matrices", (count * height, width), len(stored))
    starts = np.searchsorted(stored, width * np.arange(count * height + 1))
    return SparseStack(SparseMatrix(starts, stored % width, sums, width), count, height)


def gather(gradient: Any, indices: NDArray[Any]) -> NDArray[np.float64]:
    """The values at these places, of a matrix in compressed rows or of a list of them."""
    if isinstance(gradient, list):
        own = indices.reshape(len(gradient), *indices.shape[-2:])
        return np.array(list(map(gather, gradient, own)))
    keys, is_inside = _keys(indices, gradient.shape)
    height, width = gradient.shape
    stored = width * np.repeat(np.arange(height), np.diff(gradient.indptr)) + gradient.indices
    values = np.zeros(keys.shape)
    values[is_inside] = gradient.data[np.searchsorted(stored, keys[is_inside])]
    return values


def _keys(indices: NDArray[Any], shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The places counted row by row, and which of them are no padding."""
    rows, columns = indices[..., 0].astype(np.int64), indices[..., 1].astype(np.int64)
    return rows * shape[1] + columns, (rows < shape[0]) & (columns < shape[1])
