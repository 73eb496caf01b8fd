from collections.abc import Sequence
from typing import Any

from kelley._core.model import ConvexFunction

def make_cone(
    exponent: float | None, support: Sequence[int], map: tuple[Any, ...], shift: Sequence[float], /
) -> ConvexFunction: ...
