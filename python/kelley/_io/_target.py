"""Saves a text file whole or not at all."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kelley._errors import ProblemError
from kelley._io._packing import pack


def save(path: Path, lines: Iterable[str]) -> None:
    """Packed if the name says so. A link is followed, and stays a link."""
    content = pack(path, "".join(f"{line}\n" for line in lines).encode())
    with _writing():
        _replace(path, content)


def check_savable(path: Path) -> None:
    """Raises what `save` would for this name, so that no long work is done in vain."""
    pack(path, b"")
    with _writing():
        _check_replaceable(path)
        draft = _draft_beside(Path(os.path.realpath(path)))
        draft.touch(exist_ok=False)
        draft.unlink()


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ProblemError(f"cannot be written: {error.strerror or error}") from None


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".kelley-{os.urandom(8).hex()}")


def _replace(path: Path, content: bytes) -> None:
    """The content goes to a neighbour, which then takes the name."""
    old, target = _check_replaceable(path), Path(os.path.realpath(path))
    draft = _draft_beside(target)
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
