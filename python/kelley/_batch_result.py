"""The results of a batch, as stacked arrays."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._core.batch import default_message
from kelley._options import NATIVE_METHODS
from kelley._result import STATUSES, Result, Statistics

_NUMBERS = ("objective", "bound", "gap", "violation")
_COUNTS = ("iterations", "pivots", "cuts", "nodes")
_VECTORS = ("x", "row_duals", "bound_duals", "constraint_duals")
# The layout of Record in cpp/bindings/batch.cpp.
RECORD = np.dtype(
    [(name, "f8") for name in (*_NUMBERS, "seconds")]
    + [(name, "i8") for name in _COUNTS]
    + [(name, "u1") for name in ("status", "method", "has_duals")],
    align=True,
)


class BatchResult:
    """`status`, `x`, `objective`, `bound`, `gap`, `violation` and the duals, a row for each member.

    Numbers are NaN where they are absent, and past the end of a member that is smaller than others.
    `out[i]` is a member's `Result`.
    """

    def __init__(self, sizes: NDArray[np.intp], tolerances: tuple[float, float]) -> None:
        """`sizes` has the counts of variables, rows and constraints of each member."""
        count = len(sizes)
        is_uniform = sizes.strides[0] == 0
        variables, rows, constraints = (sizes[:1] if is_uniform else sizes).max(axis=0, initial=0)
        self._sizes = sizes
        self._tolerances = tolerances
        self._records = np.empty(count, RECORD)
        # For the few members that have more than the arrays hold: fields of their Result.
        self._extras: dict[int, dict[str, Any]] = {}
        self._variable_names: tuple[str, ...] | None = None
        self.x: Array = np.empty((count, variables))
        self.row_duals: Array = np.empty((count, rows))
        self.bound_duals: Array = np.empty((count, variables))
        self.constraint_duals: Array = np.empty((count, constraints))

    @cached_property
    def status(self) -> NDArray[Any]:
        return np.take(np.array(STATUSES, dtype=object), self._records["status"])

    @property
    def objective(self) -> Array:
        return self._records["objective"]

    @property
    def bound(self) -> Array:
        return self._records["bound"]

    @property
    def gap(self) -> Array:
        return self._records["gap"]

    @property
    def violation(self) -> Array:
        return self._records["violation"]

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Result:
        index = range(len(self))[operator.index(index)]
        record = dict(zip(RECORD.names or (), self._records[index].item(), strict=True))
        variables, rows, constraints = self._sizes[index]
        has_point = not math.isnan(record["objective"])
        has_duals = bool(record["has_duals"])
        fields: dict[str, Any] = {
            "status": STATUSES[record["status"]],
            "x": self.x[index, :variables].copy() if has_point else None,
            **{name: record[name] if has_point or name == "bound" else None for name in _NUMBERS},
            "row_duals": self.row_duals[index, :rows].copy() if has_duals else None,
            "bound_duals": self.bound_duals[index, :variables].copy() if has_duals else None,
            "constraint_duals": self.constraint_duals[index, :constraints].copy()
            if has_duals
            else None,
            "certificate": None,
            "message": default_message(record["status"]),
            "stats": Statistics(
                NATIVE_METHODS[record["method"]], *(record[name] for name in (*_COUNTS, "seconds"))
            ),
            "variable_names": self._variable_names,
            "_tolerances": self._tolerances,
        }
        return Result(**fields | self._extras.get(index, {}))

    def __repr__(self) -> str:
        counts = "".join(f", {count} {status}" for status, count in Counter(self.status).items())
        return f"<BatchResult of {len(self)}{counts}>"

    def _arrays(self) -> list[Any]:
        return [self._records, *(getattr(self, name) for name in _VECTORS)]

    def _store(self, index: int, result: Result) -> None:
        """Takes the result of a member that was solved by itself."""
        numbers = [
            np.nan if (value := getattr(result, name)) is None else value for name in _NUMBERS
        ]
        has_duals = result.bound_duals is not None
        self._records[index] = (
            *numbers,
            0.0,
            0,
            0,
            0,
            0,
            STATUSES.index(result.status),
            0,
            has_duals,
        )
        for name in _VECTORS:
            row, vector = getattr(self, name)[index], getattr(result, name)
            row[:] = np.nan
            if vector is not None:
                row[: len(vector)] = vector
        others = (
            "certificate",
            "message",
            "stats",
            "history",
            "variable_names",
            "_tangents",
            "_lazy_rows",
        )
        self._extras[index] = {name: getattr(result, name) for name in others}
