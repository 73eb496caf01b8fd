"""The program `kelley`. docs/reference/command-line.md describes it."""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from kelley import __version__
from kelley._errors import ProblemError
from kelley._frontends import ampl
from kelley._io import naming, read, shown
from kelley._options import Options, check_count
from kelley._result import Result, Status
from kelley._solve import solve

BAD_INPUT = 2
_INTERRUPTED = 130  # as a shell reports Ctrl-C
_BROKEN_PIPE = 141
_MAX_SHOWN = 50  # values of a solution, unless all are asked for
_OPTIONS = ("method", "gap", "feasibility", "time_limit", "iteration_limit", "threads")
_JSON_FIELDS = (
    "status",
    "objective",
    "bound",
    "gap",
    "violation",
    "message",
    "stats",
    "x",
    "variable_names",
    "row_duals",
    "bound_duals",
    "constraint_duals",
    "certificate",
    "history",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"kelley: {message}; see '{self.prog} --help'\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="kelley",
        description="Solves convex and mixed-integer convex problems.",
        epilog="Pyomo, AMPL and JuMP call it as: kelley MODEL.nl -AMPL [key=value ...]",
    )
    parser.add_argument("-v", "--version", action="version", version=f"kelley {__version__}")
    add = (
        parser.add_subparsers(required=True, metavar="COMMAND")
        .add_parser(
            "solve",
            help="solve model files",
            description="Solves each file in turn, and prints a log and the solution.",
            epilog="The exit code is 0 whenever a solve ran, whatever its status, "
            "and 2 for bad input.",
        )
        .add_argument
    )
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help=".mps, .qps, .lp, .cbf, .dat-s or .nl; or .gz",
    )
    add("--json", action="store_true", help="print one JSON object a file, and no log")
    add("--all", action="store_true", help="print every variable of the solution")
    add("--method", default="auto", metavar="M", help="auto (default), barrier, dual-simplex, ...")
    add("--gap", type=float, default=1e-6, metavar="G", help="relative gap (default 1e-6)")
    add("--feasibility", type=float, default=1e-6, metavar="F", help="violation (default 1e-6)")
    add("--time-limit", type=float, metavar="S", help="seconds for each solve")
    add("--iteration-limit", type=int, metavar="N", help="rounds, pivots or nodes for each solve")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the program and returns its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not suit the console
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
            code = 0
            if "-AMPL" in words:
                ampl.run(words)
            else:
                code = _solve_files(_parser().parse_args(words))
        sys.stdout.flush()
        return code
    except ProblemError as error:
        _complain(str(error))
        return BAD_INPUT
    except MemoryError:
        _complain(ampl.OUT_OF_MEMORY)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE


def _complain(message: str) -> None:
    print(f"kelley: {message}", file=sys.stderr, flush=True)


def _solve_files(given: argparse.Namespace) -> int:
    """A bad file does not keep the others from being solved. Ctrl-C does."""
    Options.checked(given.gap, given.feasibility, given.time_limit, given.iteration_limit)
    check_count("threads", given.threads, minimum=1)
    code = 0
    for file in given.files:
        try:
            if _solve_file(file, given).status == Status.INTERRUPTED:
                break
            continue
        except ProblemError as error:
            message = str(error)
        except MemoryError:
            message = f"{shown(file)}: {ampl.OUT_OF_MEMORY}"
        code = BAD_INPUT
        _complain(message)
        if given.json:
            _print_json(file, {"status": Status.INVALID, "message": message})
    return code


def _solve_file(file: Path, given: argparse.Namespace) -> Result:
    problem = read(file)
    if len(given.files) > 1 and not given.json:
        print(f"\n{shown(file)}")
    with naming(file):
        options = {name: getattr(given, name) for name in _OPTIONS}
        result = solve(problem, verbose=not given.json, **options)
    if given.json:
        _print_json(file, {name: getattr(result, name) for name in _JSON_FIELDS})
    else:
        _print_solution(result, everything=given.all)
    return result


def _print_solution(result: Result, *, everything: bool) -> None:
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


def _print_json(file: Path, fields: dict[str, Any]) -> None:
    record = {"file": str(file)} | {name: _plain(fields.get(name)) for name in _JSON_FIELDS}
    print(json.dumps(record, allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    """What JSON can hold: null stands for a number that is not finite."""
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    if hasattr(value, "items"):
        return {name: _plain(entry) for name, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
