"""The adjoints of a problem or batch, and the gradient of any one of its arrays.

See cpp/kelley/derivative/adjoints.hpp for the mathematics, and for what an *entry* is.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from kelley._arrays import Array
from kelley._core.derivative import find_adjoints, packet, write_gradient
from kelley._gradient.answers import Answers
from kelley._problem import Batch, Problem
from kelley._sparse import SparseMatrix, SparseStack


class Role(IntEnum):
    """As in cpp/kelley/derivative/array_gradients.hpp."""

    MAP = 0
    LINEAR_PART = 1
    CURVATURE = 2


class Tables(NamedTuple):
    points: Array
    duals: Array
    responses: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    exponents: Array


class Adjoints:
    def __init__(
        self,
        problem: Problem | Batch,
        answers: Answers,
        slopes: Array,
        entries: int,
        has_exponents: bool,
        threads: int,
    ) -> None:
        members, variables = answers.x.shape
        rows = answers.row_duals.shape[1]
        widths = [2 * (variables + -variables % packet), entries, entries]
        exponents = answers.constraint_duals.shape[1] if has_exponents else 0
        widths += [variables, variables, rows, rows, exponents]
        self.tables = Tables(*(np.empty((members, width)) for width in widths))
        self.threads = threads
        is_skipped, is_uncertain = ~answers.is_optimal, np.zeros(members, bool)
        find_adjoints(
            problem._loader,
            answers.native(),
            slopes,
            is_skipped,
            is_uncertain,
            self.tables,
            threads,
        )
        self.uncertain = np.flatnonzero(is_uncertain)
        self.skipped = np.flatnonzero(is_skipped)

    def of_constants(self, first: int, constants: Array | None, axes: int) -> Array | None:
        """For an array that is added to the entries from `first` on, and has so many own axes."""
        if constants is None:
            return None
        count = math.prod(constants.shape[constants.ndim - axes :])
        return shaped_like(constants, axes, self.tables.responses[:, first : first + count])

    def of_vector(self, role: Role, entry: int, vector: Any) -> Any:
        if not isinstance(vector, np.ndarray):
            return self.of_matrix(role, entry, vector)
        return self.of_matrix(role, entry, vector[..., None, :])[..., 0, :]

    def of_matrix(self, role: Role, first: int, matrix: Any) -> Any:
        if matrix is None:
            return None
        arguments = (self.tables, int(role), first, matrix.shape[-2], matrix.ndim == 2)
        if isinstance(matrix, np.ndarray):
            values = np.empty(matrix.shape)
            write_gradient(*arguments, None, values, self.threads)
            return values
        starts, indices = _stated_pattern(matrix)
        values = np.empty(len(indices))
        write_gradient(*arguments, [starts, indices], values, self.threads)
        if isinstance(matrix, SparseMatrix):
            return _sparse_gradient(starts, indices, values, matrix.shape[1])
        members, height, columns = matrix.shape
        gradients = []
        for member in range(members):
            own = starts[member * height : (member + 1) * height + 1]
            places = slice(own[0], own[-1])
            gradients.append(
                _sparse_gradient(own - own[0], indices[places], values[places], columns)
            )
        return gradients


def shaped_like(array: Array, axes: int, by_member: Array) -> Array:
    """From a row for each member. An array that has only its own axes is shared."""
    rows = by_member.copy() if array.ndim > axes else by_member.sum(axis=0)
    return rows.reshape(array.shape)


def _stated_pattern(matrix: SparseMatrix | SparseStack) -> tuple[Any, Any]:
    """With the places of the zeros that the caller stored."""
    if isinstance(matrix, SparseStack) or matrix._stated is None:
        return matrix.indptr, matrix.indices
    rows, columns = np.divmod(matrix._stated, matrix.shape[1])
    starts = np.searchsorted(rows, np.arange(matrix.shape[0] + 1))
    return starts.astype(np.int32), columns.astype(np.int32)


def _sparse_gradient(starts: Any, indices: Any, values: Array, columns: int) -> Any:
    """Without SciPy, a sparse matrix can only have come from a file."""
    try:
        from scipy.sparse import csr_array
    except ImportError:
        return SparseMatrix(starts, indices, values, columns)
    return csr_array((values, indices.copy(), starts.copy()), shape=(len(starts) - 1, columns))
