"""Tells the format of a model that has no name, such as standard input, by how it begins."""

from __future__ import annotations

import re

from kelley._errors import ProblemError
from kelley._io._text import to_text

_BINARY_NL = re.compile(rb"[bzh][\d ]", re.IGNORECASE)
# No line that may begin one format may begin another, so the comments of all can be passed over.
_FIRST_LINE = re.compile(rb'^[ \t]*([^\s*#$"\\].*)', re.MULTILINE)
_BEGINNINGS = {
    ".nl": rb"g[\d ]",
    ".cbf": rb"VER\b",
    ".mps": rb"(NAME|ROWS|OBJSENSE|OBJNAME)\b",
    ".lp": rb"(min|max)(imi[sz]e|imum)?\b|(subject|such|st|s\.t|bounds?|problem)\b",
    ".dat-s": rb"[({]?\s*\d",
}


def recognize(content: bytes) -> str:
    """The suffix that a file with this content would have."""
    if _BINARY_NL.match(content):
        return ".nl"
    line = _FIRST_LINE.search(to_text(content))
    if line is None:
        raise ProblemError("it holds no model")
    for suffix, beginning in _BEGINNINGS.items():
        if re.match(beginning, line[1], re.IGNORECASE):
            return suffix
    raise ProblemError(f"no format that can be read begins with {line[1].decode()[:40]!r}")
