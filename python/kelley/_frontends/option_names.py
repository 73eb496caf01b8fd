"""The options of `solve` under the names, and in the forms, that users of other solvers know."""

from __future__ import annotations

import inspect
import math
import re
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from kelley._errors import ProblemError
from kelley._logic import is_discrete
from kelley._partial_start import complete_start, fill_with_zeros
from kelley._problem import Problem
from kelley._solve import solve

DEFAULT_FEASIBILITY: float = inspect.signature(solve).parameters["feasibility"].default
# Users ask other solvers for a gap of zero, to which those add an absolute gap. This stands
# in for that.
_LEAST_SEARCH_GAP = 1e-9


def search_gap(asked: float) -> float:
    return _LEAST_SEARCH_GAP if 0 <= asked < _LEAST_SEARCH_GAP else asked


def _whole(text: str) -> int:
    if not float(text).is_integer():
        raise ValueError
    return int(float(text))


def _switch(text: str) -> bool:
    return text.lower() == "true" or (text.lower() != "false" and _whole(text) > 0)


class _Option(NamedTuple):
    convert: Callable[[str], Any]
    expected: str
    synonyms: str = ""


_OPTIONS = {
    "method": _Option(str, "a name"),
    "gap": _Option(float, "a number"),
    "mipgap": _Option(
        lambda text: search_gap(float(text)), "a number", "mip_rel_gap rel_gap ratio_gap"
    ),
    "feasibility": _Option(float, "a number", "feastol feasibility_tol"),
    "time_limit": _Option(float, "seconds", "timelim lim:time tmlim seconds maxtime"),
    "iteration_limit": _Option(_whole, "a whole number", "iterlim lim:iter max_iter"),
    "nodelim": _Option(_whole, "a whole number", "node_limit lim:nodes mip_max_nodes"),
    "threads": _Option(lambda text: _whole(text) or None, "a whole number", "tech:threads"),
    "warmstart": _Option(_switch, "0 or 1", "mipstart"),
    "verbose": _Option(_switch, "0 or 1", "outlev tech:outlev output_flag print_level"),
}
_OF_SEARCH = {"mipgap": "gap", "nodelim": "iteration_limit"}


def _spelling(name: str) -> str:
    return re.sub("[-_:]", "", name.lower())


_NAMES = {
    _spelling(synonym): name
    for name, option in _OPTIONS.items()
    for synonym in (name, *option.synonyms.split())
}


def read_options(pairs: Iterable[tuple[str, object]]) -> dict[str, Any]:
    """By their first names. A later pair overrides an earlier one, and None is a missing value."""
    options = {}
    for key, value in pairs:
        if (name := _NAMES.get(_spelling(key))) is None:
            raise ProblemError(f"{key!r} is no option; there are {', '.join(_OPTIONS)}")
        convert, expected, _ = _OPTIONS[name]
        if value is None:
            raise ProblemError(f"{key} has no value; expected {expected}")
        try:
            options[name] = convert(str(value))
        except ValueError:
            raise ProblemError(f"{key} is {value!r}; expected {expected}") from None
    return options


def solve_options(options: dict[str, Any], problem: Problem, start: Any) -> dict[str, Any]:
    """Arguments of `solve`. The start is as `solve` takes it, but has NaN for a missing value."""
    chosen = {name: value for name, value in options.items() if name not in _OF_SEARCH}
    if is_discrete(problem):  # Elsewhere these mean nothing.
        chosen |= {own: options[name] for name, own in _OF_SEARCH.items() if name in options}
    is_warm = chosen.pop("warmstart", False)
    if not isinstance(start, np.ndarray):
        return chosen | {"start": start}
    if not is_warm:
        return chosen | {"start": fill_with_zeros(problem, start)}
    began, seconds = time.perf_counter(), chosen.get("time_limit", math.inf)
    point, _ = complete_start(
        problem, start, chosen.get("feasibility", DEFAULT_FEASIBILITY), seconds
    )
    return chosen | {"start": point, "time_limit": max(seconds - (time.perf_counter() - began), 0)}
