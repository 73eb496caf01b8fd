"""`kelley model.nl -AMPL`: the protocol by which Pyomo, AMPL and JuMP call a solver."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kelley import __version__
from kelley._arrays import Array
from kelley._constraints import Cone, dense_vector
from kelley._core.io import Assembly
from kelley._errors import ProblemError
from kelley._io import naming, read_with_parts
from kelley._io._nl import Header, read_header
from kelley._io._target import save
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._solve import solve

# Callers read the hundreds: 0 solved, 2 infeasible, 3 unbounded, 4 a limit, 5 a failure. A stalled
# solve is not 100, "solved but doubtful", which Pyomo would report as optimal.
_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.TIME_LIMIT: 400,
    Status.ITERATION_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 403,
}
_STALLED_WITHOUT_POINT = 501
_REFUSED = 500
OUT_OF_MEMORY = "there is not enough memory"


def _whole(text: str) -> int:
    if not float(text).is_integer():
        raise ValueError
    return int(float(text))


def _switch(text: str) -> bool:
    return bool(("0", "false", "1", "true").index(text.lower()) // 2)


_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "method": (str, "a name"),
    "gap": (float, "a number"),
    "feasibility": (float, "a number"),
    "time_limit": (float, "seconds"),
    "iteration_limit": (_whole, "a whole number"),
    "threads": (_whole, "a whole number"),
    "verbose": (_switch, "0 or 1"),
}


@dataclass(frozen=True)
class _Answer:
    message: str
    code: int
    duals: Sequence[float] = ()
    values: Sequence[float] = ()


def run(words: Sequence[str]) -> None:
    """Solves the model and writes its .sol, which also carries a refusal back to the caller.

    It raises `ProblemError` only where there is no .sol to write.
    """
    given = [word for word in words if word != "-AMPL"]
    if not given:
        raise ProblemError("-AMPL needs a model, as in: kelley model.nl -AMPL")
    # AMPL leaves the extension out.
    stub = re.sub(r"\.nl(\.gz)?$", "", given[0], flags=re.IGNORECASE)
    model = Path(f"{stub}.nl" if stub == given[0] else given[0])
    with naming(model):
        header = read_header(model)
    try:
        options = _parse_options(os.environ.get("kelley_options", ""))  # noqa: SIM112
        answer = _solve(
            model, header, {"verbose": True} | options | _parse_options(" ".join(given[1:]))
        )
    except ProblemError as error:
        answer = _Answer(f"refused; {error}", _REFUSED)
    except MemoryError:
        answer = _Answer(f"refused; {OUT_OF_MEMORY}", _REFUSED)
    with naming(solution := Path(f"{stub}.sol")):
        save(solution, _solution_lines(header, answer))
    if answer.code == _REFUSED:
        print(f"kelley: {answer.message}", flush=True)


def _parse_options(text: str) -> dict[str, Any]:
    """Pairs of key=value, or as AMPL also allows, of key and value."""
    words = [word.strip("\"'") for word in text.replace("=", " ").split()]
    options = {}
    for k in range(0, len(words), 2):
        name = words[k].lower().replace("-", "_")
        if name not in _OPTIONS:
            raise ProblemError(f"{words[k]!r} is no option; there are {', '.join(_OPTIONS)}")
        convert, expected = _OPTIONS[name]
        if k + 1 == len(words):
            raise ProblemError(f"{name} has no value; expected {expected}")
        try:
            options[name] = convert(words[k + 1])
        except ValueError:
            raise ProblemError(f"{name} is {words[k + 1]!r}; expected {expected}") from None
    return options


def _solve(model: Path, header: Header, options: dict[str, Any]) -> _Answer:
    problem, parts = read_with_parts(model)
    result = solve(problem, start=parts.start if len(parts.start) else None, **options)
    message = f"{result.status}; {result.message}"
    if result.x is None:
        is_stalled = result.status == Status.STALLED
        return _Answer(message, _STALLED_WITHOUT_POINT if is_stalled else _CODES[result.status])
    x = parts.meet_definitions(result.x)
    objective = (result.objective or 0.0) + problem.c @ (x - result.x)
    return _Answer(
        f"{message.removesuffix('.')}; objective {objective:.12g}, bound {result.bound:.12g}",
        _CODES[result.status],
        _duals_of_rows(problem, parts, result, x),
        x[: header.variables].tolist(),
    )


def _duals_of_rows(problem: Problem, parts: Assembly, result: Result, x: Array) -> list[float]:
    """The derivative of the optimum in the side of each of the file's own rows."""
    if result.row_duals is None or result.constraint_duals is None:
        return []
    duals = np.zeros(parts.file_rows)
    rows = np.array(parts.row_origins, dtype=int)
    duals[rows[rows >= 0]] = result.row_duals[rows >= 0]
    nonlinear = problem.constraints, parts.constraint_origins, result.constraint_duals
    for constraint, origin, dual in zip(*nonlinear, strict=True):
        if origin.row >= 0:
            duals[origin.row] = origin.sign * dual
        if origin.is_squared and isinstance(constraint, Cone):
            # On its boundary |y|^2 - t^2 has 2t times the gradient of |y| - t; at the apex, none.
            t = dense_vector(constraint.a, len(x)) @ x + constraint.b
            duals[origin.row] = origin.sign * dual / (2 * t) if t > 0 else 0.0
    return [float(dual) for dual in duals]


def _solution_lines(header: Header, answer: _Answer) -> Iterator[str]:
    yield from (f"kelley {__version__}: {answer.message}", "", "Options")
    # A tolerance at the end of the header's options counts as two, and follows the sizes.
    yield str(len(header.options) + 2 * len(header.tolerance))
    yield from header.options
    yield from map(str, (header.rows, len(answer.duals), header.variables, len(answer.values)))
    yield from header.tolerance
    yield from map(repr, (*answer.duals, *answer.values))
    yield f"objno 0 {answer.code}"
