"""Saves a text file whole or not at all."""

from __future__ import annotations

import gzip
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from kelley._errors import ProblemError


def save(path: Path, lines: Iterable[str]) -> None:
    """Gzipped if the name says so. The text goes to a neighbour, which then takes the name."""
    content = "".join(f"{line}\n" for line in lines).encode()
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".kelley-{os.urandom(8).hex()}")
    try:
        if target.exists() and not target.is_file():
            raise ProblemError("cannot be written: it exists, and is not a plain file")
        file = draft.open("xb")
        try:
            with file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ProblemError(f"cannot be written: {error.strerror or error}") from None
