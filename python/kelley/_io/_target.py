"""Saves a text file whole or not at all."""

from __future__ import annotations

import errno
import gzip
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from kelley._errors import ProblemError

_GZIP_LEVEL = 6  # as in the program gzip; higher levels take several times as long for little


def save(path: Path, lines: Iterable[str]) -> None:
    """Gzipped if the name says so. A link is followed, and stays a link."""
    content = "".join(f"{line}\n" for line in lines).encode()
    if path.suffix.lower() == ".gz":
        content = gzip.compress(content, _GZIP_LEVEL, mtime=0)
    try:
        _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise ProblemError(f"cannot be written: {error.strerror or error}") from None


def _replace(target: Path, content: bytes) -> None:
    """The content goes to a neighbour, which then takes the name."""
    old = _check_replaceable(target)
    draft = target.with_name(f".kelley-{os.urandom(8).hex()}")
    try:
        with draft.open("xb") as file:
            if old is not None:
                _copy_access(old, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _check_replaceable(target: Path) -> os.stat_result | None:
    """Renaming asks only the folder, so it would replace even a file that is protected."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        raise OSError("it exists, and is not a plain file")
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return old


def _copy_access(old: os.stat_result, draft: Path) -> None:
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # not everybody may give a file away
                os.chown(draft, owner, group)
    draft.chmod(stat.S_IMODE(old.st_mode))
