"""The bytes of a file, unpacked within limits."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from kelley._core.io import MOST_FILE_BYTES
from kelley._errors import ProblemError
from kelley._io._packing import CHUNK, unpack

_TOO_LARGE = f"the file holds more than the limit of {MOST_FILE_BYTES} bytes"


def load(path: Path) -> bytes:
    """The content of a file. Its first bytes, not its name, say whether it is packed."""
    with _reading(), path.open("rb") as file:
        if not path.is_file() and not path.is_fifo():
            raise ProblemError("this is a device, not a file")
        if path.stat().st_size > MOST_FILE_BYTES:
            raise ProblemError(_TOO_LARGE)
        return load_stream(file)


def load_stream(stream: BinaryIO) -> bytes:
    with _reading():
        content = _gather(iter(partial(stream.read, CHUNK), b""))
    chunks = unpack(content)
    return content if chunks is None else _gather(chunks)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror or error}") from None


def _gather(chunks: Iterable[bytes]) -> bytes:
    content = io.BytesIO()
    for chunk in chunks:
        if content.tell() + len(chunk) > MOST_FILE_BYTES:
            raise ProblemError(_TOO_LARGE)
        content.write(chunk)
    return content.getvalue()
