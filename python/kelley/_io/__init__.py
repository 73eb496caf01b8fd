"""Model files. docs/formats.md describes the formats, the rules and the limits."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from kelley._core import io as native
from kelley._errors import ProblemError
from kelley._io._assembly import build_problem
from kelley._io._source import load, to_text
from kelley._problem import Problem

_READERS = {".mps": native.read_mps, ".qps": native.read_mps, ".cbf": native.read_cbf}


def read(path: str | os.PathLike[str]) -> Problem:
    """Reads a model file."""
    file = Path(path)
    try:
        suffix = Path(file.name.lower().removesuffix(".gz")).suffix
        if suffix not in _READERS:
            raise ProblemError(f"the name does not end in {', '.join(_READERS)}")
        parts = _READERS[suffix](to_text(load(file)))
        problem = build_problem(parts)
    except ProblemError as error:
        raise type(error)(f"{file}: {error}") from None
    for warning in parts.warnings:
        warnings.warn(f"{file}: {warning}", stacklevel=2)
    return problem
