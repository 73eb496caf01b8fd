"""`kelley model.nl -AMPL`: the protocol by which Pyomo, AMPL and JuMP call a solver."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from kelley import __version__
from kelley._errors import ProblemError
from kelley._frontends.option_names import read_options, solve_options
from kelley._frontends.stated_solution import StatedSolution, restate
from kelley._io import naming, read_with_parts, shown
from kelley._io._nl import Header, read_header
from kelley._io._packing import PACKINGS
from kelley._io._target import save
from kelley._result import Status
from kelley._solve import solve

# Callers read the hundreds: 0 solved, 2 infeasible, 3 unbounded, 4 a limit, 5 a failure. A stalled
# solve is not 100, "solved but doubtful", which Pyomo would report as optimal.
CODES = {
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
MESSAGE_FIGURES = r"[;,] (objective|bound) (-?[\d.e+-]+|-?inf)(?=,|$)"  # what a message ends with
# The kinds of a suffix of real numbers.
_OF_VARIABLES, _OF_OBJECTIVES, _OF_PROBLEM = 4, 6, 7


@dataclass(frozen=True)
class _Answer:
    message: str
    code: int
    solution: StatedSolution | None = None
    bound: float = math.nan


def run(words: Sequence[str]) -> None:
    """Solves the model and writes its .sol, which also carries a refusal back to the caller.

    It raises `ProblemError` where there is no .sol to write, or the caller would not show it.
    """
    given = [word for word in words if word != "-AMPL"]
    if not given:
        raise ProblemError("-AMPL needs a model, as in: kelley model.nl -AMPL")
    packed = "|".join(map(re.escape, PACKINGS))
    stub = re.sub(rf"\.nl({packed})?$", "", given[0], flags=re.IGNORECASE)
    is_from_ampl = stub == given[0]  # which alone leaves the extension out
    model = Path(f"{stub}.nl" if is_from_ampl else given[0])
    with naming(model):
        header = read_header(model)
    pairs = _split(os.environ.get("kelley_options", "")) + _split(" ".join(given[1:]))  # noqa: SIM112
    requests = {key: value != "0" for key, value in pairs if key in ("wantsol", "bestbound")}
    try:
        options = read_options(pair for pair in pairs if pair[0] not in requests)
        answer = _solve(model, header, {"verbose": True} | options)
    except ProblemError as error:
        answer = _Answer(f"refused; {str(error).removeprefix(f'{shown(model)}: ')}", _REFUSED)
    except MemoryError:
        answer = _Answer(f"refused; {OUT_OF_MEMORY}", _REFUSED)

    lines = list(_solution_lines(header, answer))
    if not is_from_ampl:  # There .rc is built in.
        lines += _reduced_cost_lines(answer)
    if requests.get("bestbound", not is_from_ampl):
        lines += _bound_lines(header, answer)
    with naming(solution := Path(f"{stub}.sol")):
        save(solution, lines)
    if answer.code != _REFUSED:
        return
    # Pyomo raises at the code of a failure without showing the message. It does show the output of
    # a program that fails.
    if stub.endswith(".pyomo") and not requests.get("wantsol"):
        raise ProblemError(answer.message)
    print(f"kelley: {answer.message}", flush=True)


def _split(text: str) -> list[tuple[str, str | None]]:
    """Pairs of key=value, or as AMPL also allows, of key and value."""
    words = [word.strip("\"'") for word in text.replace("=", " ").split()]
    return list(zip_longest(map(str.lower, words[::2]), words[1::2]))


def _solve(model: Path, header: Header, options: dict[str, Any]) -> _Answer:
    problem, parts = read_with_parts(model)
    start = parts.start if len(parts.start) else None
    result = solve(problem, **solve_options(options, problem, start))
    message, code = f"{result.status}; {result.message.removesuffix('.')}", CODES[result.status]
    if solution := restate(result, parts, problem.constraints, header.variables):
        message += f"; objective {solution.objective:.12g}, bound {result.bound:.12g}"
    elif result.status == Status.STALLED:
        code = _STALLED_WITHOUT_POINT
    elif math.isfinite(result.bound):
        message += f"; bound {result.bound:.12g}"
    return _Answer(message, code, solution, result.bound)


def _solution_lines(header: Header, answer: _Answer) -> Iterator[str]:
    solution = answer.solution
    values = [] if solution is None else solution.values.tolist()
    duals = [] if solution is None or solution.duals is None else solution.duals.tolist()
    # Pyomo would show a colon as \x3a.
    yield from (f"kelley {__version__}, {answer.message.replace(':', ',')}", "", "Options")
    # A tolerance at the end of the header's options counts as two, and follows the sizes.
    yield str(len(header.options) + 2 * len(header.tolerance))
    yield from header.options
    yield from map(str, (header.rows, len(duals), header.variables, len(values)))
    yield from header.tolerance
    yield from map(repr, (*duals, *values))
    yield f"objno 0 {answer.code}"


def _reduced_cost_lines(answer: _Answer) -> Iterator[str]:
    if answer.solution and answer.solution.reduced_costs is not None:
        yield from _suffix_lines("rc", _OF_VARIABLES, answer.solution.reduced_costs.tolist())


def _bound_lines(header: Header, answer: _Answer) -> Iterator[str]:
    if header.objectives and math.isfinite(answer.bound):
        for kind in (_OF_OBJECTIVES, _OF_PROBLEM):
            yield from _suffix_lines("bestbound", kind, [answer.bound])


def _suffix_lines(name: str, kind: int, values: Sequence[float]) -> Iterator[str]:
    """Zeros too, since Pyomo has no entry for what is left out."""
    yield from (f"suffix {kind} {len(values)} {len(name) + 1} 0 0", name)
    yield from (f"{index} {value + 0.0!r}" for index, value in enumerate(values))
