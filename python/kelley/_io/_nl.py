"""Reads AMPL's .nl, with the names of the .col and .row files beside it."""

from __future__ import annotations

from pathlib import Path

from kelley._core.io import Assembly, read_nl
from kelley._errors import ProblemError
from kelley._io._source import load, to_text


def read(file: Path) -> Assembly:
    content = load(file)
    is_binary = content[:1] == b"b" and content[1:2] != b"\0"
    stub = file.with_suffix("") if file.suffix.lower() == ".gz" else file
    names = [_names(stub.with_suffix(suffix)) for suffix in (".col", ".row")]
    return read_nl(content if is_binary else to_text(content), *names)


def _names(file: Path) -> list[str]:
    """Names are a courtesy, so a file that is missing or unfit gives none."""
    try:
        lines = to_text(load(file)).decode().strip().split("\n") if file.is_file() else []
    except ProblemError:
        return []
    names = [line.strip() for line in lines]
    return names if all(names) else []
