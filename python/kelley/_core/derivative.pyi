from typing import Any

from kelley._arrays import Array
from kelley._core.model import ModelLoader

packet: int

def find_adjoints(
    loader: ModelLoader,
    answers: tuple[list[Array], list[Array], Any],
    slopes: Array,
    is_skipped: Any,
    is_uncertain: Any,
    tables: tuple[Any, ...],
    threads: int,
    /,
) -> None: ...
def polish_points(
    loader: ModelLoader,
    answers: tuple[list[Array], list[Array], Any],
    is_wanted: Any,
    bounds: Array,
    gap: float,
    feasibility: float,
    points: Array,
    threads: int,
    /,
) -> None: ...
def write_gradient(
    tables: tuple[Any, ...],
    role: int,
    first_entry: int,
    rows: int,
    is_shared: bool,
    pattern: list[Any] | None,
    values: Array,
    threads: int,
    /,
) -> None: ...
