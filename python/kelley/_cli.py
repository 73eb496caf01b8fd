"""The program `kelley`. docs/reference/command-line.md describes it."""

from __future__ import annotations

import argparse
import io
import math
import os
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kelley._conflict import Conflict, find_conflict
from kelley._conflict.trials import outcome_of
from kelley._display import printout
from kelley._errors import ProblemError
from kelley._frontends import ampl
from kelley._frontends.arguments import BAD_INPUT, OPTIONS, STANDARD_INPUT, parse
from kelley._io import _solution, has_model_name, naming, read_with_parts, shown, write
from kelley._io._source import load, load_stream
from kelley._io._target import save
from kelley._partial_start import complete_start
from kelley._problem import Problem
from kelley._result import Result, Status
from kelley._solve import solve

_INTERRUPTED = 130  # as a shell reports Ctrl-C
_BROKEN_PIPE = 141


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
            elif (given := parse(words)).command == "convert":
                write(_read_model(given.source), given.target)
            else:
                code = _Run(given).solve_files()
        print(end="", flush=True)  # which also suits an output that is closed
        return code
    except ProblemError as error:
        _complain(str(error))
        return BAD_INPUT
    except MemoryError:
        _complain(ampl.OUT_OF_MEMORY)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:  # That of a file has become a ProblemError.
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        _complain(f"standard output: cannot be written: {error.strerror}")
        return BAD_INPUT


def _complain(message: str) -> None:
    print(f"kelley: {message}", file=sys.stderr, flush=True)


def _label(word: str) -> Path:
    """What messages call a file."""
    return Path("standard input" if word == STANDARD_INPUT else word)


def _load(word: str) -> bytes:
    with naming(_label(word)):
        if word != STANDARD_INPUT:
            return load(Path(word))
        if sys.stdin is None:
            raise ProblemError("it is closed")
        return load_stream(sys.stdin.buffer)


def _read_model(word: str) -> Problem:
    return read_with_parts(_label(word), _load(word) if _is_stream(word) else None)[0]


def _is_stream(word: str) -> bool:
    """Whether it is standard input or a pipe, with no name that says its format."""
    if word in (STANDARD_INPUT, "/dev/stdin"):
        return True
    return os.path.exists(word) and Path(word).is_fifo() and not has_model_name(Path(word))


class _Run:
    """The command `solve`."""

    def __init__(self, given: argparse.Namespace) -> None:
        self._given = given
        self._start = None if given.start is None else _load(given.start)
        self._has_log = not (given.json or given.quiet)
        self._code = 0

    def solve_files(self) -> int:
        """A bad file does not keep the others from being solved. Ctrl-C does."""
        # A name that was mistyped is reported now, and not after the solves before it.
        files = self._given.files
        missing = {word for word in files if word != STANDARD_INPUT and not os.path.exists(word)}
        refusals = {word: self._try_file(word) for word in files if word in missing}
        for word in files:
            try:
                message = refusals[word] if word in missing else self._try_file(word)
            except _SkipTheRestError:
                break
            if message and self._given.json:
                printout.print_refusal_as_json(str(Path(word)), message)
        return self._code

    def _try_file(self, word: str) -> str | None:
        """Why the file was refused, if it was."""
        try:
            self._solve_file(word)
        except ProblemError as error:
            return self._fail(str(error))
        except MemoryError:
            return self._fail(f"{shown(_label(word))}: {ampl.OUT_OF_MEMORY}")
        return None

    def _fail(self, message: str) -> str:
        self._code = BAD_INPUT
        _complain(message)
        return message

    def _solve_file(self, word: str) -> None:
        given, file = self._given, _label(word)
        problem = _read_model(word)
        options = {name: getattr(given, name) for name in OPTIONS}
        options |= self._start_options(problem)
        if len(given.files) > 1 and self._has_log:
            print(f"\n{shown(file)}")
        conflict = None
        with naming(file):
            result = solve(problem, verbose=self._has_log, **options)
            if given.conflict and result.status == Status.INFEASIBLE:
                proof = outcome_of(result)
                conflict = find_conflict(problem, given.feasibility, given.time_limit, proof)
        if given.solution is not None:
            self._save_solution(Path(given.solution), problem, result)
        self._print(word, problem, result, conflict)
        if Status.INTERRUPTED in (result.status, conflict and conflict._doubt):
            raise _SkipTheRestError

    def _start_options(self, problem: Problem) -> dict[str, Any]:
        """The start, and the time that its completion has left for the solve."""
        given, began = self._given, time.perf_counter()
        if self._start is None:
            return {}
        seconds = math.inf if given.time_limit is None else given.time_limit
        with naming(file := _label(given.start)):
            values, remarks = _solution.parse(self._start, problem)
        start, is_completed = complete_start(problem, values, given.feasibility, seconds)
        if not is_completed:
            remarks.append("a short search found no feasible point with these values")
        for remark in remarks:
            _complain(f"warning: {shown(file)}: {remark}")
        return {"start": start, "time_limit": max(seconds - (time.perf_counter() - began), 0.0)}

    def _save_solution(self, file: Path, problem: Problem, result: Result) -> None:
        """The answer is still printed if this fails."""
        if result.x is None:
            _complain(f"warning: {shown(file)} is not written: {result.status}, with no point")
            return
        try:
            with naming(file):
                save(file, _solution.lines(problem, result))
        except ProblemError as error:
            self._fail(str(error))

    def _print(
        self, word: str, problem: Problem, result: Result, conflict: Conflict | None
    ) -> None:
        given = self._given
        if given.json:
            printout.print_json(str(Path(word)), problem, result, conflict)
            return
        if given.quiet and given.solution is None:
            printout.print_status(result, f"{shown(_label(word))}: " * (len(given.files) > 1))
        if given.all or not given.quiet:
            printout.print_values(result, everything=given.all)
        if conflict is not None:
            print(f"\n{conflict}" if self._has_log else conflict)


class _SkipTheRestError(Exception):
    """Ctrl-C has ended a solve, whose answer is printed."""
