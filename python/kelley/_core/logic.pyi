from kelley._arrays import Array
from kelley._core.model import ConvexFunction

def make_set(members: list[int], width: int, /) -> ConvexFunction: ...
def make_indicator(
    variable: int, when: int, indices: list[int], values: Array, lower: Array, upper: Array, /
) -> ConvexFunction: ...
