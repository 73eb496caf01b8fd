"""The arguments of the program `kelley`, all of which are checked before any model is solved."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from kelley import __version__
from kelley._errors import ProblemError
from kelley._io import check_writable, has_model_name, naming, shown
from kelley._io._target import check_savable
from kelley._options import Options, check_count
from kelley._solve import check_method

BAD_INPUT = 2
STANDARD_INPUT = "-"
OPTIONS = ("method", "gap", "feasibility", "time_limit", "iteration_limit", "threads")
_MODEL = ".mps, .qps, .lp, .cbf, .dat-s or .nl, also as .gz, .bz2 or .xz; - is standard input"
# What other solvers call our options, in lower case and without underscores.
_SYNONYMS = {"mipgap": "gap", "resultfile": "solution", "inputfile": "start"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"kelley: {message}; see '{self.prog} --help'\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """`command` is "solve" or "convert". A file is a string, since Path("./-") equals Path("-")."""
    has_command = bool(words) and words[0] in ("solve", "convert")
    command, rest = (words[0], list(words[1:])) if has_command else ("solve", list(words))
    if command == "convert":
        given = _convert_parser().parse_args(rest)
        check_writable(Path(given.target))
    else:
        end = rest.index("--") if "--" in rest else len(rest)
        # argparse cannot both take files between options and keep those after -- apart.
        parser = _solve_parser()
        given = parser.parse_intermixed_args(list(map(_with_hyphens, rest[:end])))
        given.files += rest[end + 1 :]
        if not given.files:
            parser.error("a model file is needed")
        _check_solve(given)
    given.command = command
    return given


def _with_hyphens(word: str) -> str:
    """--time_limit is --time-limit. As an option of its own, it would make --time ambiguous."""
    return re.sub(r"^--\w+", lambda name: name[0].replace("_", "-"), word)


def _solve_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="kelley",
        usage="kelley [solve] FILE... [OPTION...]\n       kelley convert FILE FILE",
        description="Solves convex and mixed-integer convex problems, each file in turn.",
        epilog="The exit code is 0 whenever a solve ran, whatever its status, and 2 for bad input. "
        "Pyomo, AMPL and JuMP call it as: kelley MODEL.nl -AMPL [key=value ...]",
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help=_MODEL)
    add("-v", "--version", action="version", version=f"kelley {__version__}")
    add("--solution", metavar="FILE", help="write the point, as lines of a name and a value")
    add("--start", metavar="FILE", help="start from such a file, which may be partial")
    add("--conflict", action="store_true", help="if a model is infeasible, print why")
    add("-q", "--quiet", action="store_true", help="print no log and no values")
    add("--json", action="store_true", help="print one JSON object a file, and no log")
    add("--all", action="store_true", help="print every variable of the solution")
    add("--method", default="auto", metavar="M", help="auto (default), barrier, dual-simplex, ...")
    add("--gap", type=float, default=1e-6, metavar="G", help="relative gap (default 1e-6)")
    add("--feasibility", type=float, default=1e-6, metavar="F", help="violation (default 1e-6)")
    add("--time-limit", type=float, metavar="S", help="seconds for each solve")
    add("--iteration-limit", type=int, metavar="N", help="rounds, pivots or nodes for each solve")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    return parser


def _convert_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kelley convert", description="Writes a model in another format.")
    parser.add_argument("source", metavar="FROM", help=_MODEL)
    parser.add_argument("target", metavar="TO", help=".mps, .qps, .lp or .cbf, which may be packed")
    return parser


def _check_solve(given: argparse.Namespace) -> None:
    Options.checked(given.gap, given.feasibility, given.time_limit, given.iteration_limit)
    check_count("threads", given.threads, minimum=1)
    check_method(given.method)
    for word in given.files:
        _check_is_file(word)
    if [*given.files, given.start].count(STANDARD_INPUT) > 1:
        raise ProblemError("standard input can be read only once")
    if given.solution is not None:
        _check_solution(given.solution, given.files)


def _check_is_file(word: str) -> None:
    """Refuses what cannot have been meant as a model. A model that is missing is a bad file."""
    if word == STANDARD_INPUT or os.path.lexists(word):
        return
    if setting := re.fullmatch(r"([A-Za-z][\w-]*)=(.*)", word):
        key = re.sub("[_-]", "", setting[1].lower())
        known = {name.replace("_", ""): name for name in (*OPTIONS, "solution", "start")}
        name = (known | _SYNONYMS).get(key)
        advice = f"write --{name.replace('_', '-')} {setting[2]}" if name else "see 'kelley --help'"
        raise ProblemError(f"{word!r} is neither a file nor an option; {advice}")
    if not has_model_name(Path(word)):
        raise ProblemError(f"{word!r} is neither a file nor an option; see 'kelley --help'")


def _check_solution(target: str, files: list[str]) -> None:
    if len(files) > 1:
        raise ProblemError(f"--solution takes one model, not {len(files)}")
    if target == STANDARD_INPUT:
        raise ProblemError("--solution needs a file; --all prints the values")
    path = Path(target)
    # Otherwise `kelley --solution a.lp b.lp`, with the solution's name forgotten, would lose a.lp.
    if has_model_name(path):
        raise ProblemError(f"--solution {shown(path)} has the name of a model; end it in .sol")
    with naming(path):
        check_savable(path)
