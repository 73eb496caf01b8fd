"""Summaries of results, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from kelley._batch_result import BatchResult
    from kelley._result import Result, Statistics, Status

_MOST_ROWS = 10
_LONGEST_NAME = 40

Row = tuple[str, ...]


class Summary:
    """A title, labelled facts, and the first rows of a table, whose first row is its heading.

    Names and messages come from files, so both forms escape whatever they show.
    """

    def __init__(self, title: str, facts: list[Row], table: list[Row], left_out: int) -> None:
        self._title = printable(title)
        self._facts = [tuple(map(printable, row)) for row in facts]
        self._table = [tuple(map(printable, row)) for row in table] if len(table) > 1 else []
        self._footer = [f"... and {left_out} more"] if left_out > 0 else []

    def text(self) -> str:
        table = ["", *_align(self._table)] if self._table else []
        return "\n".join([self._title, *_align(self._facts), *table, *self._footer])

    def html(self) -> str:
        from html import escape  # not worth its time in `import kelley`

        def row(cells: Row, tag: str) -> str:
            opening = f'<{tag} style="text-align: left">'
            return f"<tr>{''.join(f'{opening}{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        parts = [f"<p><strong>{escape(self._title)}</strong></p>"]
        for heading, body in ([], self._facts), (self._table[:1], self._table[1:]):
            rows = [row(cells, "th") for cells in heading] + [row(cells, "td") for cells in body]
            if rows:
                parts.append(f"<table>{''.join(rows)}</table>")
        parts += [f"<p>{line}</p>" for line in self._footer]
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def summarize_result(result: Result) -> Summary:
    forms = {"objective": ".9g", "bound": ".9g", "gap": ".1e", "violation": ".1e"}
    facts: list[Row] = [
        (name, format(value, form))
        for name, form in forms.items()
        if (value := getattr(result, name)) is not None and not np.isnan(value)
    ]
    facts += [("method", result.stats.method), ("work", describe_work(result.stats))]
    x = np.empty(0) if result.x is None else result.x
    table: list[Row] = [("variable", "value")]
    for j, value in enumerate(x[:_MOST_ROWS]):
        name = result.variable_names[j] if result.variable_names else f"x[{j}]"
        table.append((_shorten(name), _number(value, ".9g")))
    return Summary(f"{result.status}: {result.message}", facts, table, len(x) - _MOST_ROWS)


def describe_work(stats: Statistics) -> str:
    counts = [
        f"{count} {noun}{'s' * (count != 1)}"
        for noun in ("iteration", "pivot", "cut", "node")
        if (count := stats[f"{noun}s"])
    ]
    return ", ".join([*counts, f"{stats.seconds:.3g} s"])


def summarize_batch(out: BatchResult, counts: Mapping[Status, int]) -> Summary:
    facts: list[Row] = [(status, str(count)) for status, count in counts.items()]
    has_point = ~np.isnan(out.objective)
    if has_point.any():
        objectives = out.objective[has_point]
        facts += [
            ("objective", f"{objectives.min():.9g} to {objectives.max():.9g}"),
            ("largest gap", f"{out.gap[has_point].max():.1e}"),
            ("largest violation", f"{out.violation[has_point].max():.1e}"),
        ]
    table: list[Row] = [("member", "status", "objective", "bound")]
    for index in range(min(len(out), _MOST_ROWS)):
        numbers = (_number(column[index], ".9g") for column in (out.objective, out.bound))
        table.append((str(index), out[index].status, *numbers))
    title = f"batch of {len(out)} problem{'s' * (len(out) != 1)}"
    return Summary(title, facts, table, len(out) - _MOST_ROWS)


def _number(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value + 0.0, form)  # adding zero unsigns -0


def _shorten(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def printable(text: str) -> str:
    """Spells out line breaks and the codes that would steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _align(rows: list[Row]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
