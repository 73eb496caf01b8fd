from typing import Any

from kelley._arrays import Array
from kelley._core.model import Model
from kelley._core.solve import Settings
from kelley._result import Result

class Kept:
    def __init__(
        self, model: Model, settings: Settings, rows: Array, bounds: Array, constraints: Array, /
    ) -> None: ...
    def try_to_solve(self, changes: dict[str, Any], /) -> Result | None: ...
    def solve(
        self,
        vectors: dict[str, Any],
        source: Model | None,
        has_rows: bool,
        has_objective: bool,
        has_constraints: bool,
        /,
    ) -> Result: ...
    def arrays(self) -> dict[str, Any]: ...
