"""The text of a model file as UTF-8, whatever it was saved as."""

from __future__ import annotations

import codecs
import re

from kelley._errors import ProblemError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
_HEAD = 400  # bytes enough to show the zeros of UTF-16 without a mark
_WINDOWS_1252 = {
    byte: ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)) for byte in range(256)
}
# Bytes that in Shift JIS and its like are half of a letter, and in an LP file would be a comment
# mark or a minus sign. The match starts with the line, and passes no comment.
_HALF_LETTER = re.compile(
    rb"^[^\\\n]*?(?:[\x81-\xfe]\\|(?<![^\s:=<>\[+])[\x96\x97][^\s\d.])", re.MULTILINE
)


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


def code_page_warnings(content: bytes) -> list[str]:
    """For an LP file: the first line whose terms depend on the guess of a code page."""
    if content.isascii() or _wide_encoding(content) or _as_utf_8(content) is not None:
        return []
    if not (match := _HALF_LETTER.search(content)):
        return []
    line = content.count(b"\n", 0, match.start()) + 1
    return [
        f"line {line}: the text is not UTF-8, and what is read here as a minus sign or a comment "
        "may be part of a name; save the file as UTF-8"
    ]


def _wide_encoding(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:_HEAD]
    if encoding is None and 3 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _as_utf_8(content: bytes) -> str | None:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return None


def _decode(content: bytes) -> str:
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ProblemError(f"line {line}: the text is not valid {encoding}") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    # Every byte gets a character of its own, so in any code page distinct names stay distinct.
    return _as_utf_8(content) or codecs.charmap_decode(content, "strict", _WINDOWS_1252)[0]
