"""The bytes of a model file: unpacked within limits, and as UTF-8 whatever they were saved as."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import BinaryIO

from kelley._errors import ProblemError

# Nonzeros are counted in 32 bits, which no file of this size can overflow.
MOST_BYTES = 2**31
# Model files shrink some tens of times at best, and a run of one byte a thousand times.
MOST_EXPANSION = 200
ALWAYS_UNPACKED = 2**25
_CHUNK = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
# What word processors and web pages put in place of spaces, line ends and minus signs.
_LOOKALIKES = {
    **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u200b\ufeff", ""),
    **dict.fromkeys("\u0085\u2028", "\n"),
    **dict.fromkeys("\u2018\u2019", "'"),
    "\u2212": "-",
}


# A dash that starts a word is a minus sign too, while one inside a name stays.
_DASH = re.compile(r"(?<![^\s:=<>\[+])[\u2013\u2014]")


def load(path: Path) -> bytes:
    """The content of a file. Its first bytes, not its name, say whether it is gzipped."""
    try:
        with path.open("rb") as file:
            if not path.is_file() and not path.is_fifo():
                raise ProblemError("this is a device, not a file")
            if path.stat().st_size > MOST_BYTES:
                raise ProblemError(f"the file has more than the limit of {MOST_BYTES} bytes")
            content = _read_within(file, MOST_BYTES, "the file has")
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror or error}") from None
    for signature, name in _ARCHIVES.items():
        if content.startswith(signature):
            raise ProblemError(f"the file is packed with {name}; unpack it, or use gzip")
    return _unpack(content) if content.startswith(b"\x1f\x8b") else content


def _unpack(packed: bytes) -> bytes:
    limit = min(max(ALWAYS_UNPACKED, MOST_EXPANSION * len(packed)), MOST_BYTES)
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            return _read_within(file, limit, "the gzip data expand to")
    except (OSError, EOFError, zlib.error) as error:
        raise ProblemError(f"the gzip data are damaged or cut short: {error}") from None


def _read_within(file: BinaryIO | gzip.GzipFile, limit: int, subject: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        if content.tell() + len(chunk) > limit:
            raise ProblemError(f"{subject} more than the limit of {limit} bytes")
        content.write(chunk)
    return content.getvalue()


def to_text(content: bytes) -> bytes:
    """Valid UTF-8 without a byte-order mark, whose lines end in a line feed."""
    if not content.isascii() or b"\0" in content:
        text = _decode(content)
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        content = _DASH.sub("-", text).encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\0\x1a")  # padding, and the end-of-file mark of DOS
    if (zero := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, zero) + 1
        raise ProblemError(f"line {line}: a zero byte; this is not a text file")
    return content


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and 3 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ProblemError(f"line {line}: the text is not valid {encoding}") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Every byte gets a character of its own, so in any code page distinct names stay distinct.
        return codecs.charmap_decode(content, "strict", _WINDOWS_1252)[0]


_WINDOWS_1252 = {
    byte: ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)) for byte in range(256)
}
