"""Solution files: comments that begin with #, and then a line `name value` for each variable."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from kelley._arrays import Array
from kelley._display.summary import printable, shorten
from kelley._errors import ProblemError
from kelley._io._statement import number
from kelley._io._text import to_text
from kelley._problem import Problem
from kelley._result import Result

# Comments, and the headings of SCIP's and MIPLIB's files.
_REMARK = re.compile(r"#|solution status:|objective value:|=obj=", re.IGNORECASE)
# SCIP adds each variable's cost, and a person may add a comment.
_TRAILER = re.compile(r"\s+(\(obj:[^()]*\)|#(\s.*)?)$")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_NO_VALUE = "unknown"  # in SCIP's partial solutions


def names_of(problem: Problem) -> Sequence[str]:
    """Without names of its own, a problem has those that `write` gives it."""
    return problem.variable_names or [f"x{j}" for j in range(len(problem.c))]


def lines(problem: Problem, result: Result) -> Iterator[str]:
    assert result.x is not None
    assert result.objective is not None
    yield f"# Status = {result.status}"
    yield f"# Objective value = {number(result.objective)}"
    for name, value in zip(names_of(problem), result.x.tolist(), strict=True):
        yield f"{name} {number(value)}"


def parse(content: bytes, problem: Problem) -> tuple[Array, list[str]]:
    """The values, with NaN for each variable that has none, and the warnings."""
    names = names_of(problem)
    places = {name: j for j, name in enumerate(names)}
    repeated = {name for name, count in Counter(names).items() if count > 1}
    values = np.full(len(names), np.nan)
    strangers: list[tuple[int, str]] = []
    text = to_text(content).decode()
    for line, name, value in _entries(text, places):
        if name not in places:
            strangers.append((line, name))
        elif name in repeated:
            raise ProblemError(f"line {line}: the model has several variables {_quote(name)}")
        elif values[places[name]] != value and not math.isnan(values[places[name]]):
            raise ProblemError(f"line {line}: {_quote(name)} already has another value")
        else:
            values[places[name]] = value
    if not strangers:
        return values, ["it gives no values"] * bool(np.isnan(values).all())
    line, name = strangers[0]
    complaint = f"line {line}: the model has no variable {_quote(name)}"
    if np.isnan(values).all():
        raise ProblemError(f"{complaint}, nor any other that this file gives a value")
    others = f" (and {len(strangers) - 1} more like it)" * (len(strangers) > 1)
    return values, [f"{complaint}, so the line is passed over{others}"]


def _entries(text: str, places: dict[str, int]) -> Iterator[tuple[int, str, float]]:
    """The value is the last word, since a name from a fixed MPS file may hold blanks."""
    for line, whole in enumerate(map(str.strip, text.split("\n")), 1):
        words = whole.rsplit(None, 1)
        if not (len(words) == 2 and words[0] in places):
            if not whole or _REMARK.match(whole):
                continue
            words = _TRAILER.sub("", whole).rsplit(None, 1)
        if len(words) == 2 and words[1] == _NO_VALUE:
            continue
        if len(words) < 2 or not _NUMBER.fullmatch(words[1]) or _has_more(words[0], places):
            raise ProblemError(
                f"line {line}: expected a name and a number such as 1.5, not {_quote(whole)}"
            )
        value = float(words[1].lower().replace("d", "e"))
        if math.isinf(value):
            raise ProblemError(f"line {line}: the value of {_quote(words[0])} is too large")
        yield line, words[0], value


def _has_more(name: str, places: dict[str, int]) -> bool:
    """Whether this is a variable's name and something else, as in `x 1 000` or `x = 1`."""
    return name not in places and name.split()[0] in places


def _quote(text: str) -> str:
    return f"'{printable(shorten(text))}'"
