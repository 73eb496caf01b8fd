"""Writes MPS, in the fixed columns where names and numbers fit them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from kelley._core.io import INFINITE_BOUND
from kelley._io._statement import Row, Statement, Variable, number
from kelley._io._text import to_text

# Some reader takes each of these for a section, even at the start of a data line.
_RESERVED = re.compile(
    "NAME|OBJ(SENSE?|NAME)|ROWS|LAZYCONS|USERCUTS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|[QC]SECTION"
    "|QC?MATRIX|DELAYEDROWS|MODELCUTS|SOS|SETS|INDICATORS|GENCONS|PWL(OBJ|NAM|CON)|SCENARIOS"
    "|ENDATA|MARKER",
    re.IGNORECASE,
)
_MAX_NAME_BYTES = 255


def is_plain(name: str) -> bool:
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= _MAX_NAME_BYTES
        and " " not in name
        and name[0] not in "$*'\""  # a comment, or to Gurobi a marker
        and not _RESERVED.fullmatch(name)
        and to_text(name.encode()) == name.encode()
    )


def lines(model: Statement) -> Iterator[str]:
    model.split_rows(lambda row: _form(row) is None)
    forms = [form for row in model.rows if (form := _form(row))]
    yield "NAME          kelley"
    if model.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {model.objective_name}")
    yield from (f" {form[0]}  {row.name}" for row, form in zip(model.rows, forms, strict=True))
    yield "COLUMNS"
    yield from _columns(model)

    # A reader may take a set that shares its name with a row or a column to be left out.
    sides, bounds = model.row_names.fresh("sides"), model.variable_names.fresh("limits")
    yield "RHS"
    if model.offset:
        yield _line("", sides, model.objective_name, -model.offset)
    for row, (_, side, _) in zip(model.rows, forms, strict=True):
        if side:
            yield _line("", sides, row.name, side)
    ranges = [(row.name, form[2]) for row, form in zip(model.rows, forms, strict=True) if form[2]]
    if ranges:
        yield "RANGES"
        yield from (_line("", sides, name, width) for name, width in ranges)
    yield "BOUNDS"
    conditions = {row.condition[0] for row in model.rows if row.condition}
    for j, variable in enumerate(model.variables):
        if j in conditions:  # SCIP takes no other kind of binary for an indicator.
            yield _line("BV", bounds, variable.name, None)
            if (variable.lower, variable.upper) == (0, 1):
                continue
        yield from (_line(kind, bounds, variable.name, value) for kind, value in _bounds(variable))
    yield from _sets(model)
    yield from _products(model)
    yield from _indicators(model)
    yield "ENDATA"


def _line(kind: str, first: str, second: str, value: float | None) -> str:
    return f" {kind:2} {first:8}  {second:8}  {'' if value is None else number(value)}".rstrip()


def _form(row: Row) -> tuple[str, float, float] | None:
    """The type, the right-hand side and the range, unless one row cannot hold both sides."""
    if row.lower == row.upper:
        return "E", row.lower, 0.0
    if row.lower == -math.inf:
        return "L", row.upper, 0.0
    if row.upper == math.inf:
        return "G", row.lower, 0.0
    width = row.upper - row.lower
    if row.condition or not 0 < width < INFINITE_BOUND:
        return None
    # The reader adds the range to the side nearer zero, which rounds the other side least.
    from_below = abs(row.lower) <= abs(row.upper)
    near, far, sign = (row.lower, row.upper, 1) if from_below else (row.upper, row.lower, -1)
    widths = (width, math.nextafter(width, 0), math.nextafter(width, math.inf))
    return "G" if from_below else "L", near, min(widths, key=lambda w: abs(near + sign * w - far))


def _columns(model: Statement) -> Iterator[str]:
    entries: list[list[tuple[str, float]]] = [[] for _ in model.variables]
    for row in model.rows:
        for j, value in row.terms.items():
            entries[j].append((row.name, value))
    in_block = False
    for variable, column in zip(model.variables, entries, strict=True):
        if variable.is_integer != in_block:
            in_block = variable.is_integer
            yield _marker(starts=in_block)
        if variable.cost or not column:
            yield _line("", variable.name, model.objective_name, variable.cost)
        yield from (_line("", variable.name, name, value) for name, value in column)
    if in_block:
        yield _marker(starts=False)


def _marker(*, starts: bool) -> str:
    return f"    MARKER    'MARKER'                 '{'INTORG' if starts else 'INTEND'}'"


def _bounds(variable: Variable) -> list[tuple[str, float | None]]:
    """Explicit wherever readers disagree on the default."""
    lower, upper = variable.lower, variable.upper
    if lower == upper:
        return [("FX", lower)]
    if lower == -math.inf:
        return [("FR", None)] if upper == math.inf else [("MI", None), ("UP", upper)]
    bounds: list[tuple[str, float | None]] = []
    if lower or upper < 0 or variable.is_integer:
        bounds.append(("LO", lower))
    if upper < math.inf:
        bounds.append(("UP", upper))
    elif variable.is_integer:
        bounds.append(("PL", None))
    return bounds


def _sets(model: Statement) -> Iterator[str]:
    if model.sets:
        yield "SOS"
    for ordered in model.sets:
        yield f" S{ordered.kind} {ordered.name}"
        for j, weight in ordered.weights.items():
            yield f"    {model.variables[j].name:8}  {number(weight)}"


def _indicators(model: Statement) -> Iterator[str]:
    if conditions := [(row.name, *row.condition) for row in model.rows if row.condition]:
        yield "INDICATORS"
    for name, j, when in conditions:
        yield _line("IF", name, model.variables[j].name, when)


def _products(model: Statement) -> Iterator[str]:
    names = [variable.name for variable in model.variables]
    if model.products:
        yield "QUADOBJ"
        for (i, j), value in model.products.items():
            yield _line("", names[i], names[j], 2 * value if i == j else value)
    for row in model.rows:
        if row.products:
            yield f"QCMATRIX   {row.name}"
        for (i, j), value in row.products.items():
            for first, second in sorted({(i, j), (j, i)}):
                yield _line("", names[first], names[second], value if i == j else value / 2)
