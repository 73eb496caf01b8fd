"""Reads AMPL's .nl, with the names of the .col and .row files beside it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from kelley._core.io import Assembly, read_nl, read_nl_header
from kelley._errors import ProblemError
from kelley._io._packing import plain_name
from kelley._io._source import load
from kelley._io._text import to_text


class Header(NamedTuple):
    """What a .sol file repeats."""

    options: list[str]
    tolerance: list[str]  # one number, or none
    variables: int
    rows: int
    objectives: int


def _decoded(content: bytes) -> bytes:
    is_binary = content[:1].lower() in (b"b", b"z", b"h") and content[1:2] != b"\0"
    return content if is_binary else to_text(content)


def read_header(file: Path) -> Header:
    words, *sizes = read_nl_header(_decoded(load(file)))
    count = int(words[0]) if words and words[0].isdigit() else 0
    options = words[1 : 1 + count]
    has_tolerance = options[1:2] == ["3"]  # so the format says that one follows
    return Header(options, words[1 + count : 2 + count] if has_tolerance else [], *sizes)


def read(content: bytes, file: Path) -> Assembly:
    """A stream has only a label, without .nl, and no names beside it."""
    stub = plain_name(file)
    names = [_names(stub.with_suffix(end)) if stub.suffix else [] for end in (".col", ".row")]
    return read_nl(_decoded(content), *names)


def _names(file: Path) -> list[str]:
    """Names are a courtesy, so a file that is missing or unfit gives none."""
    try:
        lines = to_text(load(file)).decode().strip().split("\n") if file.is_file() else []
    except ProblemError:
        return []
    names = [line.strip() for line in lines]
    return names if all(names) else []
