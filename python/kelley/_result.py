"""What a solve returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

from kelley._arrays import Array
from kelley._display.summary import MAX_ROWS, Row, Summary, format_number, shorten
from kelley._tangents import Tangent


class Status(StrEnum):
    """Why a solve ended. Each member equals its name in lower case."""

    __module__ = "kelley"

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    INVALID = "invalid"


STATUSES = tuple(Status)  # indexed by the native code


@dataclass(slots=True, eq=False)
class _Record(Mapping[str, Any]):
    """Fields that can be read as attributes or as keys."""

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def __getitem__(self, key: str) -> Any:
        if key not in self.__dataclass_fields__:
            raise KeyError(key)
        return getattr(self, key)


@dataclass(slots=True, eq=False)
class Statistics(_Record):
    """The work that a solve took."""

    method: str
    iterations: int = 0
    pivots: int = 0
    cuts: int = 0
    nodes: int = 0
    seconds: float = 0.0

    def _describe(self) -> str:
        counts = [
            f"{count} {noun}{'s' * (count != 1)}"
            for noun in ("iteration", "pivot", "cut", "node")
            if (count := self[f"{noun}s"])
        ]
        return ", ".join([*counts, f"{self.seconds:.3g} s"])


@dataclass(slots=True, eq=False)
class Progress(_Record):
    """One round: what `callback` receives, and what `history` lists.

    `objective` and `violation` are those of the trial point `x`, or in a tree of the incumbent.
    `mu` and `multipliers` are set by Baron's method.
    """

    iteration: int
    x: Array | None
    objective: float | None
    bound: float
    violation: float | None
    cuts: int = 0
    nodes: int = 0
    seconds: float = 0.0
    mu: float | None = None
    multipliers: Array | None = None


@dataclass(slots=True, eq=False, repr=False)
class Result:
    """A checked point and a proven bound.

    `x` and `objective` are None unless a point passed the check on the problem's own data. A dual
    is the derivative of the optimum in the active right-hand side or bound. `certificate` is a ray
    if the problem is unbounded, and if it is infeasible the Farkas multipliers of the rows and then
    of the constraints.
    """

    # cpp/bindings/solution.cpp fills these in this order, without calling __init__.
    status: Status
    x: Array | None
    objective: float | None
    bound: float
    gap: float | None
    violation: float | None
    row_duals: Array | None
    bound_duals: Array | None
    constraint_duals: Array | None
    certificate: Array | None
    message: str
    stats: Statistics
    history: list[Progress] | None = None
    variable_names: tuple[str, ...] | None = None
    # The cuts behind the bound, as (function, weight, anchor). `Tangents.of` gives them as arrays.
    _tangents: Sequence[Tangent] = ()
    # The rows that `lazy` added to a continuous problem, and their multipliers.
    _lazy_rows: Any = None
    # The gap and the feasibility that were asked for.
    _tolerances: tuple[float, float] = field(default=(1e-6, 1e-6))

    @classmethod
    def _blank(cls, status: Status, message: str = "") -> Result:
        return cls(
            status,
            None,
            None,
            math.nan,
            None,
            None,
            None,
            None,
            None,
            None,
            message,
            Statistics("auto"),
        )

    def __repr__(self) -> str:
        numbers = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        shown = "".join(
            f", {name}={value:.9g}" for name, value in numbers.items() if value is not None
        )
        return f"<Result: {self.status}{shown}>"

    def __str__(self) -> str:
        return self._summarize().text()

    def _repr_html_(self) -> str:
        return self._summarize().html()

    def _summarize(self) -> Summary:
        forms = {"objective": ".9g", "bound": ".9g", "gap": ".1e", "violation": ".1e"}
        facts: list[Row] = [
            (name, format(value, form))
            for name, form in forms.items()
            if (value := getattr(self, name)) is not None and not math.isnan(value)
        ]
        facts += [("method", self.stats.method), ("work", self.stats._describe())]
        x = () if self.x is None else self.x
        table: list[Row] = [("variable", "value")]
        for j, value in enumerate(x[:MAX_ROWS]):
            name = self.variable_names[j] if self.variable_names else f"x[{j}]"
            table.append((shorten(name), format_number(value)))
        return Summary(f"{self.status}: {self.message}", facts, table, len(x) - MAX_ROWS)


Result.__module__ = "kelley"
