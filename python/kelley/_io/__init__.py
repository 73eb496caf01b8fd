"""Model files. docs/reference/formats.md describes the formats, the rules and the limits."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from kelley._core import io as native
from kelley._errors import ProblemError
from kelley._io import _cbf, _lp, _mps, _nl
from kelley._io._assembly import build_problem
from kelley._io._source import load
from kelley._io._statement import Statement
from kelley._io._target import save
from kelley._io._text import code_page_warnings, to_text
from kelley._problem import Problem


def _read_lp(file: Path) -> native.Assembly:
    content = load(file)
    parts = native.read_lp(to_text(content))
    _warn(file, code_page_warnings(content), stacklevel=5)
    return parts


_READERS: dict[str, Callable[[Path], native.Assembly]] = {
    ".mps": lambda file: native.read_mps(to_text(load(file))),
    ".qps": lambda file: native.read_mps(to_text(load(file))),
    ".lp": _read_lp,
    ".cbf": lambda file: native.read_cbf(to_text(load(file))),
    ".dat-s": lambda file: native.read_sdpa(to_text(load(file))),
    ".nl": _nl.read,
}
_WRITERS = {".mps": _mps, ".qps": _mps, ".lp": _lp, ".cbf": _cbf}
_Handler = TypeVar("_Handler")


def read(path: str | os.PathLike[str]) -> Problem:
    """Reads a .mps, .qps, .lp, .cbf, .dat-s or .nl file, plain or gzipped, and keeps its names.

    A file that is missing, malformed, not supported or not convex raises `ProblemError`, whose one
    line names the file, the line and the cause. Where readers disagree on what a file means, a
    warning states the rule that was followed. Running out of memory raises `MemoryError`.
    """
    return read_with_parts(Path(path))[0]


def read_with_parts(file: Path) -> tuple[Problem, native.Assembly]:
    """The problem, and the parts that say where in the file its rows came from."""
    with naming(file), _as_memory_error():
        parts = _choose(_READERS, file)(file)
        problem = build_problem(parts)
    _warn(file, parts.warnings, stacklevel=4)
    return problem, parts


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes a .mps, .qps, .lp or .cbf file, whole or not at all, and gzipped if .gz follows.

    A name that the format cannot hold is replaced, with a warning. Cones are written as quadratics,
    but in CBF, which has no names, quadratics are written as cones.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"write takes a Problem and then a path, not a {type(problem).__name__}")
    file = Path(path)
    with naming(file):
        writer = _choose(_WRITERS, file)
        if writer is _cbf:
            return save(file, _cbf.lines(problem))
        statement = Statement(problem, writer.is_plain)
        save(file, writer.lines(statement))
    if replaced := statement.variable_names.replaced + statement.row_names.replaced:
        others = f" (and {len(replaced) - 1} more like it)" * (len(replaced) > 1)
        message = (
            f"the name {replaced[0][0][:40]!r} is repeated or does not suit the format, "
            f"and is written as {replaced[0][1]!r}{others}"
        )
        _warn(file, [message], stacklevel=3)


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Puts the file's name in front of any `ProblemError`."""
    try:
        yield
    except ProblemError as error:
        raise type(error)(f"{shown(file)}: {error}") from None


@contextmanager
def _as_memory_error() -> Iterator[None]:
    """pybind11 wraps a failure to allocate its result in an error of another type."""
    try:
        yield
    except (RuntimeError, TypeError) as error:
        if isinstance(error.__cause__, MemoryError):
            raise error.__cause__ from None
        raise


def shown(file: Path) -> str:
    """The name, on one line."""
    return str(file) if str(file).isprintable() else repr(str(file))


def _warn(file: Path, messages: list[str], stacklevel: int) -> None:
    for message in messages:
        warnings.warn(f"{shown(file)}: {message}", stacklevel=stacklevel)


def _choose(handlers: Mapping[str, _Handler], file: Path) -> _Handler:
    if "\0" in str(file):
        raise ProblemError("a file's name cannot hold a zero byte")
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if suffix not in handlers:
        raise ProblemError(f"the name must end in one of {', '.join(handlers)}; .gz may follow")
    return handlers[suffix]
