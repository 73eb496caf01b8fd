"""What the program `kelley` prints of an answer: values for people, or JSON for programs."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from kelley._conflict import Conflict
from kelley._problem import Problem
from kelley._result import Result, Status

_MAX_SHOWN = 50  # values of a solution, unless all are asked for
_RESULT_FIELDS = (
    *("status", "objective", "bound", "gap", "violation", "message", "stats", "x"),
    *("variable_names", "row_duals", "bound_duals", "constraint_duals", "certificate", "history"),
)
_PROBLEM_FIELDS = ("row_names", "constraint_names")
_CONFLICT_FIELDS = ("rows", "constraints", "lower", "upper", "is_minimal")


def print_status(result: Result, prefix: str) -> None:
    objective = "" if result.objective is None else f" {result.objective + 0.0:.12g}"
    print(f"{prefix}{result.status}{objective}", flush=True)


def print_values(result: Result, *, everything: bool) -> None:
    if result.x is None:
        return
    count = len(result.x)
    names = result.variable_names or [f"x[{j}]" for j in range(count)]
    is_whole = everything or count <= _MAX_SHOWN
    listed = range(count) if is_whole else np.flatnonzero(result.x)[:_MAX_SHOWN].tolist()
    width = max((len(names[j]) for j in listed), default=0)
    print()
    for j in listed:
        name = names[j] if names[j].isprintable() else ascii(names[j])
        print(f"{name:{width}}  {result.x[j] + 0.0:.10g}")
    if not is_whole:
        nonzero = np.count_nonzero(result.x)
        print(f"({len(listed)} of {nonzero} nonzero values; --all prints all {count} variables)")


def print_json(file: str, problem: Problem, result: Result, conflict: Conflict | None) -> None:
    fields = _take(result, _RESULT_FIELDS) | _take(problem, _PROBLEM_FIELDS)
    _print_record(file, fields | {"conflict": conflict and _take(conflict, _CONFLICT_FIELDS)})


def print_refusal_as_json(file: str, message: str) -> None:
    blank = dict.fromkeys((*_RESULT_FIELDS, *_PROBLEM_FIELDS, "conflict"))
    _print_record(file, blank | {"status": Status.INVALID, "message": message})


def _take(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _print_record(file: str, fields: dict[str, Any]) -> None:
    print(json.dumps({"file": file} | _plain(fields), allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    """What JSON can hold: null stands for a number that is not finite."""
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    if hasattr(value, "items"):
        return {name: _plain(entry) for name, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
