"""The solver log of `verbose=True`."""

from __future__ import annotations

import math

from kelley._display.summary import printable
from kelley._logic import is_discrete
from kelley._problem import Problem
from kelley._result import Progress, Result

# Every round is shown at first, and after that one a second.
_ROUNDS_IN_FULL = 20
_SECONDS_BETWEEN_LINES = 1.0


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _gap(at: Progress) -> float | None:
    """As `Result.gap`."""
    if at.objective is None or not math.isfinite(distance := abs(at.objective - at.bound)):
        return None
    return distance / max(1.0, abs(at.objective))


class Log:
    def __init__(self, problem: Problem) -> None:
        self._lines = 0
        self._last_time = 0.0
        self._is_tree = is_discrete(problem)
        print(f"kelley: {problem._summary()}", flush=True)

    def show_round(self, at: Progress) -> None:
        if self._lines >= _ROUNDS_IN_FULL and at.seconds < self._last_time + _SECONDS_BETWEEN_LINES:
            return
        if self._lines == 0:
            self._show(
                "round",
                "objective",
                "bound",
                "gap",
                "nodes" if self._is_tree else "violation",
                "cuts",
                "seconds",
            )
        self._lines += 1
        self._last_time = at.seconds
        self._show(
            str(at.iteration),
            _number(at.objective, ".9g"),
            _number(at.bound, ".9g"),
            _number(_gap(at), ".1e"),
            str(at.nodes) if self._is_tree else _number(at.violation, ".2e"),
            str(at.cuts),
            f"{at.seconds:.2f}",
        )

    @staticmethod
    def _show(*cells: str) -> None:
        widths = (9, 17, 17, 9, 11, 8, 9)
        print(
            "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)),
            flush=True,
        )

    def show_result(self, result: Result) -> None:
        print(f"{result.status}: {printable(result.message)}")
        if result.x is not None:
            print(
                f"objective {result.objective:.12g}, bound {result.bound:.12g}, "
                f"gap {result.gap:.1e}, violation {result.violation:.1e}"
            )
        print(f"{result.stats.method}, {result.stats._describe()}", flush=True)
