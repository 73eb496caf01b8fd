"""Summaries, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import math

MAX_ROWS = 10
_MAX_NAME_LENGTH = 40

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


def format_number(value: float) -> str:
    return "-" if math.isnan(value) else format(value + 0.0, ".9g")  # adding zero unsigns -0


def shorten(name: str) -> str:
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: _MAX_NAME_LENGTH - 3]}..."


def printable(text: str) -> str:
    """Spells out line breaks and the codes that would steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _align(rows: list[Row]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
