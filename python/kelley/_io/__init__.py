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
from kelley._io._packing import PACKINGS, plain_name
from kelley._io._recognition import recognize
from kelley._io._source import load
from kelley._io._statement import Statement
from kelley._io._target import check_savable, save
from kelley._io._text import code_page_warnings, to_text
from kelley._problem import Problem


def _read_lp(content: bytes, file: Path) -> native.Assembly:
    parts = native.read_lp(to_text(content))
    _warn(file, code_page_warnings(content), stacklevel=5)
    return parts


_READERS: dict[str, Callable[[bytes, Path], native.Assembly]] = {
    ".mps": lambda content, _: native.read_mps(to_text(content)),
    ".qps": lambda content, _: native.read_mps(to_text(content)),
    ".lp": _read_lp,
    ".cbf": lambda content, _: native.read_cbf(to_text(content)),
    ".dat-s": lambda content, _: native.read_sdpa(to_text(content)),
    ".nl": _nl.read,
}
_WRITERS = {".mps": _mps, ".qps": _mps, ".lp": _lp, ".cbf": _cbf}
_Handler = TypeVar("_Handler")


def read(path: str | os.PathLike[str]) -> Problem:
    """Reads a .mps, .qps, .lp, .cbf, .dat-s or .nl file, and keeps its names.

    It may be packed with gzip, bzip2 or xz.

    A file that is missing, malformed, not supported or not convex raises `ProblemError`, whose one
    line names the file, the line and the cause. Where readers disagree on what a file means, a
    warning states the rule that was followed. Running out of memory raises `MemoryError`.
    """
    return read_with_parts(Path(path))[0]


def read_with_parts(file: Path, content: bytes | None = None) -> tuple[Problem, native.Assembly]:
    """The problem, and the parts that say where in the file its rows came from.

    The `content` of a stream shows its own format, and `file` then only labels the messages.
    """
    with naming(file), _as_memory_error():
        reader = _choose(_READERS, file) if content is None else _READERS[recognize(content)]
        parts = reader(load(file) if content is None else content, file)
        problem = build_problem(parts)
    _warn(file, parts.warnings, stacklevel=4)
    return problem, parts


def has_model_name(file: Path) -> bool:
    return _format_of(file) in _READERS


def check_writable(file: Path) -> None:
    """Raises what `write` would for this name, whatever the problem."""
    with naming(file):
        _choose(_WRITERS, file)
        check_savable(file)


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes a .mps, .qps, .lp or .cbf file, whole or not at all. .gz, .bz2 or .xz may follow.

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
    if (suffix := _format_of(file)) not in handlers:
        raise ProblemError(
            f"the name must end in one of {', '.join(handlers)}; {', '.join(PACKINGS)} may follow"
        )
    return handlers[suffix]


def _format_of(file: Path) -> str:
    return plain_name(file).suffix.lower()
