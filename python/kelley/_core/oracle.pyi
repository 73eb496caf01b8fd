from collections.abc import Callable, Sequence

from kelley._arrays import Array
from kelley._core.model import ConvexFunction, Model

def make_oracle(
    variables: int,
    terms: Sequence[
        tuple[Callable[[Array], tuple[Array, Array]], Callable[[Array, Array, float], None]]
    ],
    /,
) -> ConvexFunction: ...
def forget_answers(model: Model, /) -> None: ...
