"""The compressed forms of a file: gzip, bzip2 and xz."""

from __future__ import annotations

import importlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from kelley._core.io import GZIP_ALLOWANCE, GZIP_STRETCH, MOST_GZIP_RATIO
from kelley._errors import ProblemError

CHUNK = 2**20
_PACKED_CHUNK = 2**13  # Small, so that the bytes which were read measure those that were used.
_GZIP_LEVEL = 6  # as in the program gzip; higher levels take several times as long for little
# The header of xz data says how much memory to take. Its highest preset needs a quarter of this.
_XZ_MEMORY = 2**28


class _Packing(NamedTuple):
    name: str
    signature: bytes  # a regular expression
    module: str  # Python can be built without it.
    pack: Callable[[Any, bytes], bytes]
    unpack: Callable[[Any, io.BytesIO], Iterator[bytes]]


def _gunzip(gzip: Any, packed: io.BytesIO) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=packed) as file:
        while chunk := file.read(CHUNK):
            yield chunk


def _streams(new_decompressor: Callable[[], Any], packed: io.BytesIO) -> Iterator[bytes]:
    """BZ2File and LZMAFile would take a damaged stream after the first for the end of the file."""
    data = b""
    while data or (data := packed.read(_PACKED_CHUNK)):
        if not (data := data.lstrip(b"\0")):  # padding
            continue
        stream = new_decompressor()
        yield stream.decompress(data, CHUNK)
        while not stream.eof:
            data = packed.read(_PACKED_CHUNK) if stream.needs_input else b""
            if stream.needs_input and not data:
                raise EOFError("the end mark is missing")
            yield stream.decompress(data, CHUNK)
        data = stream.unused_data


PACKINGS = {
    ".gz": _Packing(
        "gzip",
        rb"\x1f\x8b",
        "gzip",
        lambda gzip, content: gzip.compress(content, _GZIP_LEVEL, mtime=0),
        _gunzip,
    ),
    ".bz2": _Packing(
        "bzip2",
        rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
        "bz2",
        lambda bz2, content: bz2.compress(content),
        lambda bz2, packed: _streams(bz2.BZ2Decompressor, packed),
    ),
    ".xz": _Packing(
        "xz",
        rb"\xfd7zXZ\x00",
        "lzma",
        lambda lzma, content: lzma.compress(content),
        lambda lzma, packed: _streams(
            lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY), packed
        ),
    ),
}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"(\xb5/\xfd": "zstd"}


def plain_name(file: Path) -> Path:
    """Without the suffix of a packing."""
    return file.with_suffix("") if file.suffix.lower() in PACKINGS else file


def pack(file: Path, content: bytes) -> bytes:
    """As the name says."""
    packing = PACKINGS.get(file.suffix.lower())
    return content if packing is None else packing.pack(_import(packing), content)


def unpack(content: bytes) -> Iterator[bytes] | None:
    """The first bytes say how. None if the content is not packed."""
    for signature, name in _OTHER_ARCHIVES.items():
        if content.startswith(signature):
            raise ProblemError(f"the file is packed with {name}; unpack it, or use gzip")
    for packing in PACKINGS.values():
        if re.match(packing.signature, content):
            return _unpack_within_limits(packing, content)
    return None


def _unpack_within_limits(packing: _Packing, content: bytes) -> Iterator[bytes]:
    module, packed = _import(packing), io.BytesIO(content)
    too_dense = (
        f"the {packing.name} data expand to more than the limit of {MOST_GZIP_RATIO} times their "
        "size; if that is meant, unpack the file first"
    )
    total = start = stretch = 0
    try:
        for chunk in packing.unpack(module, packed):
            total, stretch = total + len(chunk), stretch + len(chunk)
            if total > max(GZIP_ALLOWANCE, MOST_GZIP_RATIO * len(content)):
                raise ProblemError(too_dense)
            if stretch > GZIP_STRETCH:
                if stretch > MOST_GZIP_RATIO * (packed.tell() - start):
                    raise ProblemError(too_dense)
                start, stretch = packed.tell(), 0
            yield chunk
    except (OSError, EOFError, getattr(module, "LZMAError", zlib.error)) as error:
        raise ProblemError(f"the {packing.name} data are damaged or cut short: {error}") from None


def _import(packing: _Packing) -> Any:
    try:
        return importlib.import_module(packing.module)
    except ImportError:
        raise ProblemError(
            f"{packing.name} needs the module {packing.module}, which this Python was built without"
        ) from None
