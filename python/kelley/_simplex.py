"""The incremental linear program."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kelley._arrays import Array, MatrixLike, Shapes, copy_array, copy_sides
from kelley._core.simplex import Program
from kelley._errors import ProblemError
from kelley._options import Options
from kelley._problem import copy_rows
from kelley._result import Result
from kelley._sparse import SparseMatrix, check_size

_SHAPES = Shapes(batched=False)


class Simplex:
    """Minimise c'x within bounds and rows, and solve again after each edit from the last basis.

    None means no bound, and a scalar serves every entry. A call that raises changes nothing.
    While one thread solves, any call from another raises RuntimeError.
    """

    __module__ = "kelley"

    def __init__(
        self, c: ArrayLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        cost = copy_array("c", c)
        if cost.ndim != 1 or cost.size == 0:
            raise ProblemError(f"c has shape {cost.shape}; expected one entry for each variable")
        check_size("c", cost.shape)
        self._shape = cost.shape
        self._options: tuple[object, Any] = (None, None)  # as last given, and as checked
        self._program = Program(cost, *_copy_both_sides("", lower, upper, len(cost)))

    def add_rows(
        self, A: MatrixLike, row_lower: ArrayLike | None = None, row_upper: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """Adds row_lower <= Ax <= row_upper, and returns the ids. A may be one 1-D row."""
        # One row with scalar sides is the inner loop of a cutting-plane method, and needs no copy.
        ids = self._program.add_plain_row(A, row_lower, row_upper)
        if ids is not None:
            return ids
        rows = copy_rows(A, self._shape[0])
        count = rows.shape[-2]
        _SHAPES.check("A", rows, count, *self._shape)
        sides = _copy_both_sides("row_", row_lower, row_upper, count)
        if isinstance(rows, SparseMatrix):
            first = self._program.add_sparse_rows(rows.native(), *sides)
        else:
            first = self._program.add_dense_rows(rows, *sides)
        return np.arange(first, first + count)

    def remove_rows(self, ids: ArrayLike) -> None:
        """Removes rows. The ids of the others stay valid."""
        self._program.remove_rows(_copy_ids(ids))

    def set_bounds(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        """Replaces both bounds of every variable."""
        self._program.set_bounds(*_copy_both_sides("", lower, upper, self._shape[0]))

    def set_row_bounds(
        self, ids: ArrayLike, row_lower: ArrayLike | None = None, row_upper: ArrayLike | None = None
    ) -> None:
        """Replaces both sides of these rows."""
        rows = _copy_ids(ids)
        self._program.set_row_bounds(
            rows, *_copy_both_sides("row_", row_lower, row_upper, len(rows))
        )

    def set_cost(self, c: ArrayLike) -> None:
        cost = copy_array("c", c)
        _SHAPES.check("c", cost, *self._shape)
        self._program.set_cost(cost)

    def solve(
        self,
        *,
        gap: float = 1e-6,
        feasibility: float = 1e-6,
        time_limit: float | None = None,
        iteration_limit: int | None = None,
    ) -> Result:
        """Returns a checked result, whose `row_duals` follow the rows in the order of their ids."""
        options = (gap, feasibility, time_limit, iteration_limit)
        # A loop asks for the same options every time, and checking them is a visible part of it.
        given, numbers = self._options
        if options != given:
            checked = Options.checked(*options)
            numbers = checked.gap, checked.feasibility, checked.time_limit, checked.iteration_limit
            self._options = options, numbers
        return self._program.solve(*numbers)

    def __repr__(self) -> str:
        return f"<Simplex: {self._shape[0]} variables, {len(self._program.ids())} rows>"


def _copy_both_sides(prefix: str, lower: Any, upper: Any, count: int) -> tuple[Array, Array]:
    low = copy_sides(f"{prefix}lower", lower, count, -np.inf)
    high = copy_sides(f"{prefix}upper", upper, count, np.inf)
    _SHAPES.check(f"{prefix}lower", low, count)
    _SHAPES.check(f"{prefix}upper", high, count)
    return low, high


def _copy_ids(ids: Any) -> NDArray[np.int64]:
    """One id, or ids, or a list of what `add_rows` returned."""
    parts = list(ids) if isinstance(ids, list | tuple | set | range) else [ids]
    array = np.concatenate([np.ravel(part) for part in parts]) if parts else np.empty(0)
    if array.size and array.dtype.kind not in "iu":
        raise ProblemError(f"ids has type {array.dtype}; expected ids from add_rows")
    return array.astype(np.int64)
