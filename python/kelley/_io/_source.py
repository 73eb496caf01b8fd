"""The bytes of a model file, unpacked within limits."""

from __future__ import annotations

import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from kelley._core.io import GZIP_ALLOWANCE, GZIP_STRETCH, MOST_FILE_BYTES, MOST_GZIP_RATIO
from kelley._errors import ProblemError

_CHUNK = 2**20
_GZIP = b"\x1f\x8b"
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
_TOO_LARGE = f"the file holds more than the limit of {MOST_FILE_BYTES} bytes"
_TOO_DENSE = (
    f"the gzip data expand to more than the limit of {MOST_GZIP_RATIO} times their size; "
    "if that is meant, unpack the file first"
)


def load(path: Path) -> bytes:
    """The content of a file. Its first bytes, not its name, say whether it is gzipped."""
    try:
        with path.open("rb") as file:
            if not path.is_file() and not path.is_fifo():
                raise ProblemError("this is a device, not a file")
            if path.stat().st_size > MOST_FILE_BYTES:
                raise ProblemError(_TOO_LARGE)
            content = _gather(iter(partial(file.read, _CHUNK), b""))
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror or error}") from None
    for signature, name in _ARCHIVES.items():
        if content.startswith(signature):
            raise ProblemError(f"the file is packed with {name}; unpack it, or use gzip")
    try:
        return _gather(_unpack(content)) if content.startswith(_GZIP) else content
    except (OSError, EOFError, zlib.error) as error:
        raise ProblemError(f"the gzip data are damaged or cut short: {error}") from None


def _unpack(content: bytes) -> Iterator[bytes]:
    packed = io.BytesIO(content)
    start = stretch = 0
    with gzip.GzipFile(fileobj=packed) as file:
        while chunk := file.read(_CHUNK):
            stretch += len(chunk)
            if file.tell() > max(GZIP_ALLOWANCE, MOST_GZIP_RATIO * len(content)):
                raise ProblemError(_TOO_DENSE)
            if stretch > GZIP_STRETCH:
                if stretch > MOST_GZIP_RATIO * (packed.tell() - start):
                    raise ProblemError(_TOO_DENSE)
                start, stretch = packed.tell(), 0
            yield chunk


def _gather(chunks: Iterable[bytes]) -> bytes:
    content = io.BytesIO()
    for chunk in chunks:
        if content.tell() + len(chunk) > MOST_FILE_BYTES:
            raise ProblemError(_TOO_LARGE)
        content.write(chunk)
    return content.getvalue()
