"""The results of a batch, as stacked arrays."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelley._arrays import Array
from kelley._core.batch import default_message
from kelley._display.summary import MAX_ROWS, Row, Summary, format_number
from kelley._options import NATIVE_METHODS, Options
from kelley._problem import Batch, Problem
from kelley._result import STATUSES, Result, Statistics, Status
from kelley._tangents import BatchTangents

_NUMBERS = ("objective", "bound", "gap", "violation")
_COUNTS = ("iterations", "pivots", "cuts", "nodes")
VECTORS = ("x", "row_duals", "bound_duals", "constraint_duals")
# The layout of Record in cpp/bindings/batch.cpp.
RECORD = np.dtype(
    [(name, "f8") for name in (*_NUMBERS, "seconds")]
    + [(name, "i8") for name in _COUNTS]
    + [(name, "u1") for name in ("status", "method", "has_duals")],
    align=True,
)
# In place of a status, until the member is solved or marked. No caller sees it.
_PENDING = 255
_STOPS = (STATUSES.index(Status.TIME_LIMIT), STATUSES.index(Status.INTERRUPTED))


class BatchResult:
    """`status`, `x`, `objective`, `bound`, `gap`, `violation` and the duals, a row for each member.

    Numbers are NaN where they are absent, and past the end of a member that is smaller than others.
    `out[i]` is a member's `Result`.
    """

    def __init__(self, members: Batch | list[Problem], options: Options) -> None:
        count = len(members)
        definitions = [members] if isinstance(members, Batch) else members
        sizes = np.array([_count_sizes(each) for each in definitions], np.intp).reshape(-1, 3)
        variables, rows, constraints = sizes.max(axis=0, initial=0)
        self._sizes = sizes  # a row for each member, or one for all
        self._tolerances = (options.gap, options.feasibility)
        self._records = np.empty(count, RECORD)
        self._records["status"] = _PENDING
        self._tangents = BatchTangents(count)
        # For the few members that have more than the arrays hold: fields of their Result.
        self._extras: dict[int, dict[str, Any]] = {}
        self._variable_names: tuple[str, ...] | None = None
        if isinstance(members, Batch):
            self._variable_names = members.variable_names
        else:
            for index, member in enumerate(members):
                if member.variable_names:
                    self._extras[index] = {"variable_names": member.variable_names}
        self.x: Array = np.empty((count, variables))
        self.row_duals: Array = np.empty((count, rows))
        self.bound_duals: Array = np.empty((count, variables))
        self.constraint_duals: Array = np.empty((count, constraints))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An old pickle has its tangents among the extras.
        self.__dict__ = {"_tangents": BatchTangents(len(state["_records"]))} | state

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
        variables, rows, constraints = self._sizes[index % len(self._sizes)]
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
            "_tangents": self._tangents[index],
            "_tolerances": self._tolerances,
        }
        return Result(**fields | self._extras.get(index, {}))

    def __repr__(self) -> str:
        counts = "".join(f", {count} {status}" for status, count in self._count_statuses().items())
        return f"<BatchResult of {len(self)}{counts}>"

    def __str__(self) -> str:
        return self._summarize().text()

    def _repr_html_(self) -> str:
        return self._summarize().html()

    def _summarize(self) -> Summary:
        facts: list[Row] = [(status, str(n)) for status, n in self._count_statuses().items()]
        has_point = ~np.isnan(self.objective)
        if has_point.any():
            objectives = self.objective[has_point]
            facts += [
                ("objective", f"{objectives.min():.9g} to {objectives.max():.9g}"),
                ("largest gap", f"{self.gap[has_point].max():.1e}"),
                ("largest violation", f"{self.violation[has_point].max():.1e}"),
            ]
        table: list[Row] = [("member", "status", "objective", "bound")]
        for index in range(min(len(self), MAX_ROWS)):
            numbers = (format_number(column[index]) for column in (self.objective, self.bound))
            table.append((str(index), self[index].status, *numbers))
        title = f"batch of {len(self)} problem{'s' * (len(self) != 1)}"
        return Summary(title, facts, table, len(self) - MAX_ROWS)

    def _count_statuses(self) -> dict[Status, int]:
        counts = np.bincount(self._records["status"]).tolist()
        return {status: count for status, count in zip(STATUSES, counts, strict=False) if count}

    def _count_finished(self) -> int:
        """Another thread may ask while the members are being solved."""
        counts = np.bincount(self._records["status"].copy(), minlength=_PENDING + 1)
        return len(self) - int(counts[[_PENDING, *_STOPS]].sum())

    def _was_stopped(self) -> bool:
        return self._count_finished() < len(self)

    def _mark_pending(self, status: Status) -> None:
        """Gives the status, and no numbers, to each member that has no result."""
        pending = np.flatnonzero(self._records["status"] == _PENDING)
        blank = np.zeros((), RECORD)
        blank["status"] = STATUSES.index(status)
        for name in _NUMBERS:
            blank[name] = np.nan
        for name in VECTORS:
            getattr(self, name)[pending] = np.nan
        self._tangents.places[pending] = 0
        self._records[pending] = blank

    def _store_chunk(self, first: int, chunk: BatchResult) -> None:
        """The records come last, so that Ctrl-C leaves a member either whole or pending."""
        members = slice(first, first + len(chunk))
        for name in VECTORS:
            rows, given = getattr(self, name)[members], getattr(chunk, name)
            rows[:, : given.shape[1]] = given
            rows[:, given.shape[1] :] = np.nan
        self._extras.update((first + index, extra) for index, extra in chunk._extras.items())
        self._tangents.store(first, chunk._tangents)
        self._records[members] = chunk._records

    def _arrays(self) -> list[Any]:
        return [self._records, *(getattr(self, name) for name in VECTORS), self._tangents.places]

    def _store(self, index: int, result: Result) -> None:
        """Takes the result of a member that was solved by itself."""
        numbers = [
            np.nan if (value := getattr(result, name)) is None else value for name in _NUMBERS
        ]
        has_duals = result.bound_duals is not None
        for name in VECTORS:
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
        status = STATUSES.index(result.status)
        self._records[index] = (*numbers, 0.0, 0, 0, 0, 0, status, 0, has_duals)


def _count_sizes(definition: Batch | Problem) -> tuple[int, int, int]:
    return definition.c.shape[-1], definition.A.shape[-2], len(definition.constraints)
