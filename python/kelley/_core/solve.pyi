from collections.abc import Callable, Sequence

from kelley._arrays import Array
from kelley._core.model import Model
from kelley._result import Result

class Settings:
    def __init__(
        self,
        method: int,
        gap: float,
        feasibility: float,
        time_limit: float,
        iteration_limit: int,
        start: Array | None,
        lazy: Callable[[Array], object] | None,
        callback: Callable[..., bool] | None,
        threads: int,
        /,
    ) -> None: ...

class Solution:
    status: int
    message: str
    x: Array
    ray: Array
    bound: float
    def set_multipliers(
        self, rows: Array, constraints: Array, tangents: Sequence[tuple[int, float, Array]], /
    ) -> None: ...

def solve(
    model: Model, settings: Settings, start_duals: tuple[Array, Array, Array] | None = None
) -> Result: ...
def final_check(model: Model, settings: Settings, solution: Solution, /) -> Result: ...
def report_crossed_bounds(model: Model, solution: Solution, /) -> bool: ...
